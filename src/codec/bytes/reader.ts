/** Reads what `Writer` wrote, in place, and never trusts a length. @module */

import type { Buffer } from "node:buffer";
import { LONGEST_SHORT_TEXT, shortText } from "../../platform/engine/short_text.ts";
import * as Format from "./format.ts";
import { malformed } from "./refusal.ts";
import { type Bytes, bytesOf } from "./writer.ts";

const { LATIN1, SHORT_LATIN1, SMALL_INT, UTF16 } = Format;

/** The methods behind `Buffer`'s `toString`, without its argument checks. Every runtime has them. */
interface Slices {
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
}

/** A source that holds on to nothing. */
export const NO_BYTES: Bytes = bytesOf(new ArrayBuffer(0));

/** A cursor over the bytes from `position` to `end`. */
export class Reader {
  bytes: Buffer = NO_BYTES.bytes;
  view: DataView = NO_BYTES.view;
  position = 0;
  end = 0;

  /** Steps over `size` bytes, and gives their offset. */
  take(size: number): number {
    const at = this.position;
    if (at + size > this.end) throw malformed("it ends too soon");
    this.position = at + size;
    return at;
  }

  byte(): number {
    return this.bytes[this.take(1)];
  }

  /** Steps over the next byte if it is `tag`. */
  skip(tag: number): boolean {
    if (this.bytes[this.position] !== tag) return false;
    this.take(1);
    return true;
  }

  uint32(): number {
    return this.view.getUint32(this.take(4), true);
  }

  double(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  /** Returns a view, not a copy, of what `Writer.block` wrote. */
  block(): Uint8Array {
    const length = this.uint32();
    this.take(this.byte());
    return new Uint8Array(this.bytes.buffer, this.bytes.byteOffset + this.take(length), length);
  }

  /** Reads a value that must be a string. */
  text(): string {
    const tag = this.byte();
    if (tag >= SHORT_LATIN1 && tag < SMALL_INT) return this.latin1(tag - SHORT_LATIN1);
    if (tag === LATIN1) return this.latin1(this.uint32());
    if (tag === UTF16) return this.utf16(this.uint32());
    throw malformed(`tag ${tag} stands where a string must`);
  }

  utf16(length: number): string {
    const at = this.take(length * 2);
    return (this.bytes as unknown as Slices).ucs2Slice(at, at + length * 2);
  }

  latin1(length: number): string {
    const at = this.take(length);
    if (length > LONGEST_SHORT_TEXT || at + LONGEST_SHORT_TEXT > this.bytes.length) {
      return (this.bytes as unknown as Slices).latin1Slice(at, at + length);
    }
    const { view } = this;
    const first = view.getInt32(at, true), second = view.getInt32(at + 4, true);
    return shortText(length, first, second, view.getInt32(at + 8, true), view.getInt32(at + 12, true));
  }
}
