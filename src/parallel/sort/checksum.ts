/** Noticing writes to typed arrays, which run no code of the library's. */

import type { Elements } from "../../collections/table/column_types.ts";

/**
 * A hash of all the bytes in `arrays`. Each step can be undone, so a change to one word always changes the result, and
 * a larger change fails to about once in four billion times.
 */
export function checksumOf(arrays: readonly Elements[]): number {
  return arrays.reduce(
    (sum, array) => addBytes(sum, new DataView(array.buffer, array.byteOffset, array.byteLength)),
    0,
  );
}

function addBytes(sum: number, bytes: DataView): number {
  const { byteLength } = bytes;
  // The processor works on the four sums at once.
  let a = sum, b = 0, c = 0, d = 0;
  let at = 0;
  for (; at + 16 <= byteLength; at += 16) {
    a = mix(a, bytes.getInt32(at, true));
    b = mix(b, bytes.getInt32(at + 4, true));
    c = mix(c, bytes.getInt32(at + 8, true));
    d = mix(d, bytes.getInt32(at + 12, true));
  }
  for (; at < byteLength; at++) a = mix(a, bytes.getUint8(at));
  return mix(mix(mix(mix(0, a), b), c), d);
}

/** Multiplying carries a change only upwards, so without the rotation two changes of sign would cancel. */
function mix(sum: number, word: number): number {
  const product = Math.imul(sum ^ word, 0x9e3779b1);
  return product << 15 | product >>> 17;
}
