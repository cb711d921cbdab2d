/**
 * A bit vector's memory: words in a BYTES cell, lowest bit first, in which the bits past the length are 0. Only a
 * writer (see `collections/access.ts`) changes it. It holds no references, so reading it needs no operation.
 */

import { allocateBytes, slotsForBytes } from "../../heap/alloc/allocator.ts";
import { RAW_UNDEFINED, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { countOnes } from "../../heap/alloc/pages.ts";
import { reserveSlots } from "../access.ts";

/** The slot that refers to the store, if there is one. */
const STORE = 2;
// Words, from `cell * 2`: the store's first word, its number of words, and the number of bits.
const FIRST = 6;
const CAPACITY = 7;
const LENGTH = 8;

export const EMPTY_BITS: readonly number[] = [0, RAW_UNDEFINED, 0, 0];
export const MOST_BITS = 2 ** 31 - 1;
/** A store of up to this many words is kept however few are in use. */
const ALWAYS_KEPT = 512;

/** The number of bits. */
export function bitCount(cell: number): number {
  return i32[cell * 2 + LENGTH];
}

/** The bit at `index`. */
export function bitAt(cell: number, index: number): number {
  return i32[i32[cell * 2 + FIRST] + (index >>> 5)] >>> index & 1;
}

/** What `writeBits` does to each bit: makes it 0 or 1, or flips it. */
export type BitChange = 0 | 1 | typeof FLIP;
export const FLIP = 2;

/** Changes the bits from `from` up to `to`. For a writer. */
export function writeBits(cell: number, from: number, to: number, change: BitChange): void {
  const words = i32;
  const first = words[cell * 2 + FIRST];
  for (let start = from; start < to; start = (start | 31) + 1) {
    const mask = (-1 << start) & (to > (start | 31) ? -1 : ~(-1 << to));
    const word = first + (start >>> 5);
    words[word] = change === FLIP ? words[word] ^ mask : change === 1 ? words[word] | mask : words[word] & ~mask;
  }
}

/** The word that has bit `start`, with 1 for each bit from there up to `to` that equals `bit`. */
function matchesIn(cell: number, start: number, to: number, bit: number): number {
  const word = i32[i32[cell * 2 + FIRST] + (start >>> 5)];
  return (bit === 1 ? word : ~word) & (-1 << start) & (to > (start | 31) ? -1 : ~(-1 << to));
}

/** How many of the bits from `from` up to `to` equal `bit`. */
export function countBits(cell: number, from: number, to: number, bit: number): number {
  let count = 0;
  for (let start = from; start < to; start = (start | 31) + 1) count += countOnes(matchesIn(cell, start, to, bit));
  return count;
}

/** The first index from `from` up to `to` that has `bit`, or -1. */
export function firstIndexOf(cell: number, from: number, to: number, bit: number): number {
  for (let start = from; start < to; start = (start | 31) + 1) {
    const matches = matchesIn(cell, start, to, bit);
    if (matches !== 0) return (start | 31) - Math.clz32(matches & -matches);
  }
  return -1;
}

/** The last index from `from` up to `to` that has `bit`, or -1. */
export function lastIndexOf(cell: number, from: number, to: number, bit: number): number {
  for (let last = to - 1; last >= from; last = (last & ~31) - 1) {
    const matches = matchesIn(cell, Math.max(last & ~31, from), to, bit);
    if (matches !== 0) return (last | 31) - Math.clz32(matches);
  }
  return -1;
}

/** A private copy of the bits from `from` up to `to`, as the words of a vector of their own. */
export function copyBits(cell: number, from: number, to: number): Int32Array {
  const copy = new Int32Array(Math.ceil((to - from) / 32));
  const source = i32[cell * 2 + FIRST] + (from >>> 5);
  const shift = from & 31;
  for (let index = 0; index < copy.length; index++) {
    copy[index] = shift === 0 ? i32[source + index] : i32[source + index] >>> shift | i32[source + index + 1] << -shift;
  }
  if ((to - from) % 32 !== 0) copy[copy.length - 1] &= ~(-1 << (to - from));
  return copy;
}

/** Overwrites a vector's words with the result of `copyBits` for the same length. For the vector's maker. */
export function pasteBits(cell: number, words: Int32Array): void {
  i32.set(words, i32[cell * 2 + FIRST]);
}

/** Appends `bit`, unless the store is full. For a writer; it needs no operation. */
export function appendBit(cell: number, bit: number): boolean {
  const length = i32[cell * 2 + LENGTH];
  if (length >>> 5 >= i32[cell * 2 + CAPACITY] || length === MOST_BITS) return false;
  i32[i32[cell * 2 + FIRST] + (length >>> 5)] |= bit << length;
  i32[cell * 2 + LENGTH] = length + 1;
  return true;
}

/** Makes sure that the store suits `length` bits, which are no fewer than it has. For a writer, in an operation. */
export function reserveBits(cell: number, length: number): void {
  const needed = Math.ceil(length / 32);
  const capacity = i32[cell * 2 + CAPACITY];
  if (needed <= capacity && (capacity <= ALWAYS_KEPT || needed >= capacity >> 3)) return;
  const size = Math.max(needed, needed > capacity ? capacity + (capacity >> 1) : 2 * needed, 4);
  if (size > capacity) reserveSlots(slotsForBytes(size * 4));
  const store = allocateBytes(size * 4);
  const used = Math.ceil(bitCount(cell) / 32);
  const first = store * 2 + 2;
  i32.copyWithin(first, i32[cell * 2 + FIRST], i32[cell * 2 + FIRST] + used);
  i32.fill(0, first + used, first + size);
  f64[cell + STORE] = reference(store, TAG_INTERNAL);
  i32[cell * 2 + FIRST] = first;
  i32[cell * 2 + CAPACITY] = size;
}

/** Gives the vector `length` bits, of which the new ones are 0. For a writer, in an operation. */
export function resizeBits(cell: number, length: number): void {
  const isShorter = length < bitCount(cell);
  if (isShorter) writeBits(cell, length, bitCount(cell), 0);
  else reserveBits(cell, length);
  i32[cell * 2 + LENGTH] = length;
  try {
    if (isShorter) reserveBits(cell, length);
  } catch { /* The call has taken effect, and a later one can move to a smaller store. */ }
}
