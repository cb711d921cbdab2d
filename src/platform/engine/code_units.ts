/** Copies a string's code units into a typed array. */

import { Buffer } from "node:buffer";
import { RUNTIME } from "../runtime.ts";

/** Up to this length, a loop is faster than a call into the runtime. */
const LONGEST_LOOP = 200;
const CHUNK = 4096;

let encoder: InstanceType<typeof TextEncoder> | undefined;
let ascii: Uint8Array;

/** Writes the code units of `text` from the start of `target`, which has room for them. */
export function copyCodeUnits(text: string, target: Uint16Array): void {
  if (text.length <= LONGEST_LOOP) copyRange(text, 0, text.length, target);
  else if (RUNTIME === "deno") copyInChunks(text, target);
  else Buffer.from(target.buffer, target.byteOffset, text.length * 2).write(text, "utf16le");
}

function copyRange(text: string, start: number, end: number, target: Uint16Array): void {
  for (let index = start; index < end; index++) target[index] = text.charCodeAt(index);
}

/** Deno's `Buffer` writes UTF-16 with a slow loop. Its one native way is UTF-8, which serves where text is ASCII. */
function copyInChunks(text: string, target: Uint16Array): void {
  encoder ??= new TextEncoder();
  ascii ??= new Uint8Array(CHUNK);
  for (let start = 0; start < text.length; start += CHUNK) {
    const chunk = text.slice(start, start + CHUNK);
    const { read, written } = encoder.encodeInto(chunk, ascii);
    if (read === chunk.length && written === read) target.set(ascii.subarray(0, written), start);
    else copyRange(text, start, start + chunk.length, target);
  }
}
