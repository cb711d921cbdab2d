/**
 * A string as an **entry**, the form in which a dictionary hashes, compares and stores it. Its words are its code, its
 * `size << 1 | isWide`, and then its `size` bytes, padded with zeros.
 */

import { Buffer } from "node:buffer";
import { isLatin1, writeText } from "../../platform/engine/text.ts";
import { withCode } from "../../platform/errors.ts";

// The words of an entry.
export const CODE = 0;
export const SIZE = 1;
export const TEXT = 2;

/** Byte offsets must fit a signed 32-bit integer. */
export const MOST_WORDS: number = 2 ** 29;
/** Up to this length, a loop is faster than a call into the runtime. */
const LONGEST_LOOP = 64;
const SCRATCH_WORDS = 1024;

let scratch: Int32Array | undefined;

/** Returns `text` as an entry that begins at word 0. It is good until the next call. */
export function entryOf(text: string): Int32Array {
  const words = mostWordsOf(text);
  const entry = words > SCRATCH_WORDS ? new Int32Array(words) : scratch ??= new Int32Array(SCRATCH_WORDS);
  writeEntry(text, entry, 0);
  return entry;
}

/** The room that `writeEntry` needs for `text`. */
export function mostWordsOf(text: string): number {
  return TEXT + 1 + (text.length >>> 1);
}

/** Writes the entry of `text` at `at` in `target`, and returns where it ends. */
export function writeEntry(text: string, target: Int32Array, at: number): number {
  const { length } = text;
  if (length > LONGEST_LOOP) return writeLongEntry(text, target, at);
  let seen = 0;
  let word = 0;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    seen |= unit;
    word |= unit << (index << 3);
    if ((index & 3) === 3) {
      target[at + TEXT + (index >> 2)] = word;
      word = 0;
    }
  }
  if (seen > 0xff) return writeWideEntry(text, target, at);
  target[at + TEXT + (length >> 2)] = word;
  target[at + SIZE] = length << 1;
  return at + TEXT + ((length + 3) >> 2);
}

function writeWideEntry(text: string, target: Int32Array, at: number): number {
  const { length } = text;
  for (let index = 0; index < length; index += 2) {
    const next = index + 1 < length ? text.charCodeAt(index + 1) : 0;
    target[at + TEXT + (index >> 1)] = text.charCodeAt(index) | next << 16;
  }
  target[at + SIZE] = length << 2 | 1;
  return at + entryWords(target, at);
}

function writeLongEntry(text: string, target: Int32Array, at: number): number {
  const isWide = !isLatin1(text);
  const size = isWide ? text.length * 2 : text.length;
  const end = at + checkWords(TEXT + Math.ceil(size / 4));
  target[end - 1] = 0;
  writeText(text, Buffer.from(target.buffer, (at + TEXT) * 4, size), 0, isWide);
  target[at + SIZE] = size << 1 | +isWide;
  return end;
}

/** The words in the entry that begins at `at`. */
export function entryWords(source: Int32Array, at: number): number {
  return TEXT + (((source[at + SIZE] >>> 1) + 3) >>> 2);
}

/** Returns `words`, or throws if no dictionary can have so many. */
export function checkWords(words: number): number {
  if (words <= MOST_WORDS) return words;
  const message = "Cannot store the strings: those of one column may take at most 2 GiB. Split the table into parts";
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}
