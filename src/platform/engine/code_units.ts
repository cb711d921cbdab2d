/** Copies a string's code units into a typed array. */

import { Buffer } from "node:buffer";
import { builtinModule, RUNTIME } from "../runtime.ts";

/** Up to this length, a loop is faster than a call into the runtime. */
const LONGEST_LOOP = 200;
/** Deno's native way costs more still, and makes a copy of what it is given. */
const LONGEST_LOOP_ON_DENO = 4096;
const CHUNK = 2 ** 15;

/** Writes the code units of `text` from the start of `target`, which has room for them. */
export function copyCodeUnits(text: string, target: Uint16Array): void {
  if (RUNTIME === "deno") copyOnDeno(text, target);
  else if (text.length <= LONGEST_LOOP) copyInLoop(text, target);
  else Buffer.from(target.buffer, target.byteOffset, text.length * 2).write(text, "utf16le");
}

function copyInLoop(text: string, target: Uint8Array | Uint16Array): void {
  for (let index = 0; index < text.length; index++) target[index] = text.charCodeAt(index);
}

/**
 * Deno's `Buffer` writes text with slow loops. But V8's serializer ends a string with its units as the engine has them:
 * a byte each, or two bytes each at an even offset. If `target` is of bytes, `text` must be Latin-1.
 */
export function copyOnDeno(text: string, target: Uint8Array | Uint16Array): void {
  if (text.length <= LONGEST_LOOP_ON_DENO) return copyInLoop(text, target);
  const { serialize } = builtinModule<typeof import("node:v8")>("node:v8");
  for (let start = 0; start < text.length; start += CHUNK) {
    // The last chunk overlaps the one before it, so that each is much longer than the serializer's header.
    const from = Math.min(start, text.length - LONGEST_LOOP_ON_DENO);
    const chunk = text.slice(from, from + CHUNK);
    const { buffer, byteOffset, length } = serialize(chunk);
    const Units = length < 2 * chunk.length ? Uint8Array : Uint16Array;
    const first = byteOffset + length - chunk.length * Units.BYTES_PER_ELEMENT;
    target.set(new Units(buffer as ArrayBuffer, first, chunk.length), from);
  }
}
