/** Copies long strings to and from shared memory with the runtime's native routines, which keep lone surrogates. */

import { Buffer } from "node:buffer";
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
    if (wide) target.ucs2Write(text, isLow ? offset : 0, size);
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
