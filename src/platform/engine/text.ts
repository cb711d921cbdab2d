/** Copies long strings to and from shared memory with the runtime's native routines, which keep lone surrogates. */

import { Buffer } from "node:buffer";
import { copyCodeUnits } from "./code_units.ts";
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
    if (RUNTIME === "deno") writeOnDeno(text, target as unknown as Uint8Array, isLow ? offset : 0, wide);
    else if (wide) target.ucs2Write(text, isLow ? offset : 0, size);
    else target.latin1Write(text, isLow ? offset : 0, size);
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

/** From this length on, a call into the runtime is faster than a loop. */
const SHORTEST_ENCODED = 200;
let encoder: InstanceType<typeof TextEncoder> | undefined;

/** Deno's `Buffer` writes text with slow loops. Its one native way is UTF-8, which serves where text is ASCII. */
function writeOnDeno(text: string, bytes: Uint8Array, start: number, wide: boolean): void {
  const { length } = text;
  if (wide) return copyCodeUnits(text, new Uint16Array(bytes.buffer, bytes.byteOffset + start, length));
  if (length >= SHORTEST_ENCODED) {
    const target = new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
    if ((encoder ??= new TextEncoder()).encodeInto(text, target).read === length) return;
  }
  for (let index = 0; index < length; index++) bytes[start + index] = text.charCodeAt(index);
}
