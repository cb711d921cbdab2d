/** Writes primitives into scratch space that is used again by the next message. @module */

import { Buffer } from "node:buffer";
import { isLatin1, writeText } from "../../platform/engine/text.ts";
import * as Format from "./format.ts";
import { Refusal } from "./refusal.ts";

const { DOUBLE, INT32, LATIN1, MAX_BYTES, SHORT_LATIN1, SHORT_LENGTH, SMALL_INT, UTF16 } = Format;
const FIRST_SIZE = 16 * 1024;
/** Scratch space above this size is held only weakly between messages. */
const KEPT_SIZE = 256 * 1024;

/** Bytes, with the views that are needed to read or write them. */
export interface Bytes {
  readonly bytes: Buffer;
  readonly view: DataView;
}

/** Returns a byte array and a DataView of the same memory. */
export function bytesOf(buffer: ArrayBufferLike, offset = 0, length: number = buffer.byteLength): Bytes {
  return { bytes: Buffer.from(buffer, offset, length), view: new DataView(buffer, offset, length) };
}

/** A growing run of bytes. The first `length` of `bytes` are written. */
export class Writer {
  readonly #small = bytesOf(new ArrayBuffer(FIRST_SIZE));
  #large: WeakRef<ArrayBufferLike> | undefined;
  bytes: Buffer = this.#small.bytes;
  view: DataView = this.#small.view;
  length = 0;
  /** The size of `bytes`, or `limit` if that is less. */
  #room = FIRST_SIZE;
  #limit = MAX_BYTES;

  /** Starts a message of at most `limit` bytes. */
  begin(limit: number): void {
    this.length = 0;
    this.#limit = limit;
    this.#room = Math.min(this.bytes.length, limit);
  }

  /** Lets go of large scratch space. The next large message gets it back unless the engine has collected it. */
  shrink(): void {
    if (this.bytes.length <= KEPT_SIZE) return;
    this.#large = new WeakRef(this.bytes.buffer);
    ({ bytes: this.bytes, view: this.view } = this.#small);
  }

  /** Takes `size` more bytes, and gives their offset. Read `bytes` and `view` only afterwards. */
  claim(size: number): number {
    const at = this.length;
    if (at + size > this.#room) this.#grow(at + size);
    this.length = at + size;
    return at;
  }

  #grow(needed: number): void {
    if (needed > this.#limit) {
      throw new Refusal(
        `a message may take at most ${this.#limit} bytes, and this one needs at least ${needed}. Send it in parts`,
        "ERR_MESSAGE_TOO_LARGE",
      );
    }
    let buffer = this.#large?.deref();
    if (buffer === undefined || buffer.byteLength < needed) {
      const size = Math.min(Math.max(needed + FIRST_SIZE, this.bytes.length * 4), this.#limit);
      buffer = new ArrayBuffer(Math.ceil(size / 8) * 8);
    }
    const grown = bytesOf(buffer);
    grown.bytes.set(this.bytes.subarray(0, this.length));
    ({ bytes: this.bytes, view: this.view } = grown);
    this.#room = Math.min(buffer.byteLength, this.#limit);
  }

  byte(value: number): void {
    const at = this.claim(1);
    this.bytes[at] = value;
  }

  uint32(value: number): void {
    const at = this.claim(4);
    this.view.setUint32(at, value, true);
  }

  double(value: number): void {
    const at = this.claim(8);
    this.view.setFloat64(at, value, true);
  }

  /** Writes a block. V8 copies out of shared memory a byte at a time unless both sides are aligned. */
  block(source: Uint8Array): void {
    const { length } = source;
    const padding = -(this.length + 5) & 7;
    const at = this.claim(5 + padding + length);
    const bytes = this.bytes;
    this.view.setUint32(at, length, true);
    // The scratch space still holds earlier messages, which must not leak into this one.
    for (let i = 0; i <= padding; i++) bytes[at + 4 + i] = padding;
    bytes.set(source, at + 5 + padding);
  }

  number(value: number): void {
    if ((value | 0) !== value || (value === 0 && 1 / value < 0)) {
      const at = this.claim(9);
      this.bytes[at] = DOUBLE;
      this.view.setFloat64(at + 1, value, true);
    } else if (value >>> 0 < 0x80) {
      this.byte(SMALL_INT + value);
    } else {
      const at = this.claim(5);
      this.bytes[at] = INT32;
      this.view.setInt32(at + 1, value | 0, true);
    }
  }

  string(value: string): void {
    const length = value.length;
    if (length >= SHORT_LENGTH) return this.#longString(value, !isLatin1(value));
    // A call into the runtime costs more than this loop does for a short string.
    const at = this.claim(1 + length);
    const bytes = this.bytes;
    let bits = 0;
    bytes[at] = SHORT_LATIN1 + length;
    for (let i = 0; i < length; i++) bits |= bytes[at + 1 + i] = value.charCodeAt(i);
    if (bits > 0xff) {
      this.length = at;
      this.#longString(value, true);
    }
  }

  #longString(value: string, isWide: boolean): void {
    const length = value.length;
    const size = isWide ? length * 2 : length;
    const at = this.claim(5 + size) + 5;
    const { bytes, view } = this;
    bytes[at - 5] = isWide ? UTF16 : LATIN1;
    view.setUint32(at - 4, length, true);
    if (length >= SHORT_LENGTH) writeText(value, bytes, at, isWide);
    else for (let i = 0; i < length; i++) view.setUint16(at + i * 2, value.charCodeAt(i), true);
  }
}
