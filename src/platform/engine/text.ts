/** Copies long strings to and from shared memory with the runtime's native routines, which keep lone surrogates. */

import { Buffer } from "node:buffer";
import { copyOnDeno } from "./code_units.ts";
import { RUNTIME } from "../runtime.ts";
import type { Region } from "./region.ts";

/** The undocumented but universal methods behind `Buffer`'s `write` and `toString`, without their argument checks. */
interface RawBuffer {
  readonly length: number;
  latin1Write(text: string, offset: number, length: number): number;
  ucs2Write(text: string, offset: number, length: number): number;
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
}

/** Offsets from here up do not survive every runtime's argument handling, so they get a window of their own. */
const SAFE_END = 2 ** 31 - 1;

/** Reads and writes text in one region, as Latin-1 or, if `wide`, as UTF-16. Offsets and sizes are in bytes. */
export class TextWindow {
  readonly #region: Region;
  #low = Buffer.alloc(0) as unknown as RawBuffer;

  constructor(region: Region) {
    this.#region = region;
  }

  write(text: string, offset: number, wide: boolean): void {
    const size = wide ? text.length * 2 : text.length;
    const isLow = offset + size <= this.#low.length || this.#extendLow(offset + size);
    const target = isLow ? this.#low : this.#window(offset, size);
    writeText(text, target as unknown as Buffer, isLow ? offset : 0, wide);
  }

  read(offset: number, size: number, wide: boolean): string {
    const isLow = offset + size <= this.#low.length || this.#extendLow(offset + size);
    const source = isLow ? this.#low : this.#window(offset, size);
    const start = isLow ? offset : 0;
    return wide ? source.ucs2Slice(start, start + size) : source.latin1Slice(start, start + size);
  }

  #extendLow(end: number): boolean {
    if (end > SAFE_END) return false;
    this.#low = this.#window(0, Math.min(this.#region.cover(end).byteLength, SAFE_END));
    return true;
  }

  #window(offset: number, size: number): RawBuffer {
    return Buffer.from(this.#region.cover(offset + size), offset, size) as unknown as RawBuffer;
  }
}

// deno-lint-ignore no-control-regex
const BEYOND_LATIN1 = /[^\x00-\xff]/;

/** Whether each of the code units of `text` fits a byte. */
export function isLatin1(text: string): boolean {
  // V8 answers the pattern at once for a string that it keeps as bytes. Bun reads them all, and measures much faster.
  return (RUNTIME === "bun" && Buffer.byteLength(text) === text.length) || !BEYOND_LATIN1.test(text);
}

/** Writes `text` into `bytes` from `start`, as Latin-1 or, if `wide`, as UTF-16. */
export function writeText(text: string, bytes: Buffer, start: number, wide: boolean): void {
  if (RUNTIME === "deno") writeOnDeno(text, bytes, start, wide);
  else if (wide) (bytes as unknown as RawBuffer).ucs2Write(text, start, text.length * 2);
  else (bytes as unknown as RawBuffer).latin1Write(text, start, text.length);
}

/** From this length on, a call into the runtime is faster than a loop. */
const SHORTEST_ENCODED = 200;
let encoder: InstanceType<typeof TextEncoder> | undefined;

/** Deno's `Buffer` writes text with slow loops. Its quickest native way is UTF-8, which serves where text is ASCII. */
function writeOnDeno(text: string, bytes: Uint8Array, start: number, wide: boolean): void {
  const { length } = text;
  const offset = bytes.byteOffset + start;
  if (wide && offset % 2 === 0) return copyOnDeno(text, new Uint16Array(bytes.buffer, offset, length));
  if (wide) {
    const units = new Uint16Array(length);
    copyOnDeno(text, units);
    return bytes.set(new Uint8Array(units.buffer), start);
  }
  if (length >= SHORTEST_ENCODED) {
    const target = new Uint8Array(bytes.buffer, offset, length);
    if ((encoder ??= new TextEncoder()).encodeInto(text, target).read < length) copyOnDeno(text, target);
  } else for (let index = 0; index < length; index++) bytes[start + index] = text.charCodeAt(index);
}
