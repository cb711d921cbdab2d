/** Moving encoded bytes into a BYTES cell, and reading them there. */

import { allocateBytes, lengthOf } from "../heap/alloc/allocator.ts";
import { heapRegion, i32, u8 } from "../heap/memory.ts";
import { type Bytes, bytesOf, type Writer } from "./bytes/writer.ts";

/** Up to this size, copying by words beats making a view for `set`. */
const LONGEST_COPY_LOOP = 256;
/** Some runtimes mishandle larger offsets as arguments, so a cell that lies past this gets a view of its own. */
const LOW_END = 2 ** 31 - 1;

let lowHeap: Bytes | undefined;

/** Returns a new BYTES cell with what `writer` holds. It runs in a heap operation. */
export function storeBytes(writer: Writer): number {
  const size = writer.length;
  const cell = allocateBytes(size);
  if (size > LONGEST_COPY_LOOP) u8.set(new Uint8Array(writer.bytes.buffer, 0, size), cell * 8 + 8);
  else {
    const { view } = writer;
    const words = i32;
    for (let at = 0, word = cell * 2 + 2; at < size; at += 4) words[word++] = view.getInt32(at, true);
  }
  return cell;
}

/** Returns where the bytes of `cell` are. The caller keeps the cell alive. */
export function bytesInCell(cell: number): { source: Bytes; start: number; end: number } {
  const start = cell * 8 + 8;
  const end = start + lengthOf(cell);
  if (end > LOW_END) return { source: bytesOf(heapRegion.cover(end), start, end - start), start: 0, end: end - start };
  if (lowHeap === undefined || lowHeap.bytes.length < end) {
    const buffer = heapRegion.cover(end);
    lowHeap = bytesOf(buffer, 0, Math.min(buffer.byteLength, LOW_END));
  }
  return { source: lowHeap, start, end };
}
