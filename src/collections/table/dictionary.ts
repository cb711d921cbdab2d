/**
 * The distinct strings of one column, each named by a **code**, in one Int32Array that may be shared.
 *
 * | Part    | Words                                                                                        |
 * |---------|----------------------------------------------------------------------------------------------|
 * | Header  | The five below                                                                               |
 * | Offsets | For each code, where its entry begins                                                        |
 * | Index   | A hash table of where entries begin, below the top bits of their hashes. 0 is an empty place |
 * | Entries | One for each string, as in `entries.ts`                                                      |
 *
 * Entries are only ever added, by one thread at a time. Any thread may search meanwhile: an entry is whole before the
 * atomic store that puts it in the index. A search needs no atomic, even on ARM64, because it finds an entry's words
 * only through the place that it read from the index; `decode` finds them through a code in the same way. A search that
 * misses a new entry is repeated by the thread that may add. A dictionary never grows; its owner replaces it.
 */

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { HASH_SEED } from "../../heap/layout.ts";
import { i32, openMemory } from "../../heap/memory.ts";
import * as Entries from "./entries.ts";

// The header: the number of strings, the end of the last entry, and the sizes of the offsets and of the index.
const COUNT = 0;
const END = 1;
const CAPACITY = 2;
const INDEX_SIZE = 3;
/** 1 if any string takes two bytes for each code unit. */
const HAS_WIDE = 4;
const HEADER = 5;

// Engines fold a module's own constants into code, but load imported ones each time.
const { CODE, SIZE, TEXT, entryWords } = Entries;

/** What a new dictionary has room for. One that is `isPacked` has no index: it can be read, but finds nothing. */
export interface Room {
  readonly strings: number;
  readonly entryWords: number;
  readonly isPacked?: boolean;
}

function indexSize({ strings, isPacked }: Room): number {
  return isPacked ? 1 : 2 ** Math.ceil(Math.log2(1.5 * strings + 1));
}

/** The size of a dictionary with `room`. */
export function wordsFor(room: Room): number {
  return Entries.checkWords(HEADER + room.strings + indexSize(room) + room.entryWords);
}

/** The methods behind `Buffer`'s `toString`, without its argument checks. */
interface Slices {
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
}

/** This thread's view of a dictionary. */
export class Dictionary {
  readonly words: Int32Array;
  /** One more than the highest code that it can ever hold. */
  readonly capacity: number;
  readonly #index: number;
  readonly #mask: number;
  /** The bits of a place in the index that hold part of a hash, so that a search seldom reads the wrong entry. */
  readonly #tagMask: number;
  readonly #seed: number;
  readonly #isShared: boolean;
  #bytes: Slices | undefined;

  /** Opens the dictionary in `words`. With `room`, they are zeros, and it begins empty. */
  constructor(words: Int32Array, room?: Room) {
    if (room !== undefined) {
      words[CAPACITY] = room.strings;
      words[INDEX_SIZE] = indexSize(room);
      words[END] = HEADER + room.strings + indexSize(room);
    }
    this.words = words;
    this.capacity = words[CAPACITY];
    this.#index = HEADER + words[CAPACITY];
    this.#mask = words[INDEX_SIZE] - 1;
    this.#tagMask = -1 << 32 - Math.clz32(words.length);
    this.#isShared = types.isSharedArrayBuffer(words.buffer);
    openMemory();
    this.#seed = i32[HASH_SEED];
  }

  /** The number of strings. */
  get count(): number {
    return Atomics.load(this.words, COUNT);
  }

  /** The words that its entries take. */
  get entryWords(): number {
    return this.words[END] - this.#firstEntry;
  }

  get #firstEntry(): number {
    return this.#index + this.#mask + 1;
  }

  /** Where the entry of `code` begins. */
  offsetOf(code: number): number {
    return this.words[HEADER + code];
  }

  /** The string of `code`. */
  decode(code: number): string {
    const { words } = this;
    const bytes = this.#bytes ??= Buffer.from(words.buffer, words.byteOffset, words.byteLength) as unknown as Slices;
    const at = words[HEADER + code];
    const start = (at + TEXT) * 4;
    const end = start + (words[at + SIZE] >>> 1);
    return (words[at + SIZE] & 1) === 0 ? bytes.latin1Slice(start, end) : bytes.ucs2Slice(start, end);
  }

  /** The code of the string whose entry is at `at` in `source`. If there is none, a negative number for `add`. */
  find(source: Int32Array, at: number, hash: number = this.hashOf(source, at)): number {
    const { words } = this;
    const count = entryWords(source, at);
    const index = this.#index, mask = this.#mask, tagMask = this.#tagMask;
    for (let place = hash & mask;; place = (place + 1) & mask) {
      const tagged = words[index + place];
      if (tagged === 0) return ~place;
      if (((tagged ^ hash) & tagMask) !== 0) continue;
      const entry = tagged & ~tagMask;
      let same = SIZE;
      while (same < count && words[entry + same] === source[at + same]) same++;
      if (same === count) return words[entry + CODE];
    }
  }

  /**
   * Loads what `find` will need for the first `count` of `hashes`. Here no branch waits for a load, so the processor
   * overlaps the cache misses that the searches would take one by one. The result only keeps the loads from being dropped.
   */
  prefetch(hashes: Int32Array, count: number): number {
    const { words } = this;
    let sum = 0;
    const index = this.#index, mask = this.#mask, entryMask = ~this.#tagMask;
    for (let next = 0; next < count; next++) sum ^= words[(words[index + (hashes[next] & mask)] & entryMask) + SIZE];
    return sum;
  }

  /** Whether `add` can take the entry at `at` in `source`. */
  fits(source: Int32Array, at: number): boolean {
    const { words } = this;
    return words[COUNT] < this.capacity && words[END] + entryWords(source, at) <= words.length;
  }

  /** Adds an entry for which `find` has just given `missing`, and returns its code. */
  add(source: Int32Array, at: number, missing: number, hash: number = this.hashOf(source, at)): number {
    const { words } = this;
    const count = entryWords(source, at);
    const entry = words[END];
    const code = words[COUNT];
    words[entry + CODE] = code;
    for (let word = SIZE; word < count; word++) words[entry + word] = source[at + word];
    words[HEADER + code] = entry;
    words[HAS_WIDE] |= source[at + SIZE] & 1;
    words[END] = entry + count;
    const tagged = hash & this.#tagMask | entry;
    if (this.#isShared) {
      Atomics.store(words, COUNT, code + 1);
      Atomics.store(words, this.#index + ~missing, tagged);
    } else {
      words[COUNT] = code + 1;
      words[this.#index + ~missing] = tagged;
    }
    return code;
  }

  /** Gives the first `count` strings, with their codes, to an empty dictionary that has `room` in `words`. */
  copyTo(words: Int32Array, room: Room, count: number): Dictionary {
    const copy = new Dictionary(words, room);
    const end = this.#endOf(count);
    const shift = copy.#firstEntry - this.#firstEntry;
    words.set(this.words.subarray(this.#firstEntry, end), copy.#firstEntry);
    for (let code = 0; code < count; code++) words[HEADER + code] = this.words[HEADER + code] + shift;
    if (!room.isPacked) { for (let code = 0; code < count; code++) copy.#addToIndex(words[HEADER + code]); }
    words[COUNT] = count;
    words[END] = end + shift;
    words[HAS_WIDE] = this.words[HAS_WIDE];
    return copy;
  }

  /** The room that just holds the strings that it has now. */
  packedRoom(): Room {
    const { count } = this;
    return { strings: count, entryWords: this.#endOf(count) - this.#firstEntry, isPacked: true };
  }

  /** The length of the string of `code`. */
  lengthOf(code: number): number {
    const size = this.words[this.words[HEADER + code] + SIZE];
    return size >>> (1 + (size & 1));
  }

  /** How many code units `sortWord` gives at once. */
  get unitsPerWord(): number {
    return this.words[HAS_WIDE] === 0 ? 4 : 2;
  }

  /** `count` code units of the string of `code`, from `start`, with the first one highest and zeros past the end. */
  sortWord(code: number, start: number, count: number): number {
    const { words } = this;
    const at = words[HEADER + code];
    const isWide = words[at + SIZE] & 1;
    const offset = start << isWide;
    if (offset >= words[at + SIZE] >>> 1) return 0;
    const word = words[at + TEXT + (offset >> 2)];
    if (isWide) return word << 16 | word >>> 16;
    if (count === 4) return word << 24 | (word & 0xff00) << 8 | (word >>> 8 & 0xff00) | word >>> 24;
    const pair = word >>> (offset << 3);
    return (pair & 0xff) << 16 | (pair >>> 8 & 0xff);
  }

  #endOf(count: number): number {
    return count === 0 ? this.#firstEntry : this.offsetOf(count - 1) + entryWords(this.words, this.offsetOf(count - 1));
  }

  #addToIndex(entry: number): void {
    const { words } = this;
    const hash = this.hashOf(words, entry);
    let place = hash & this.#mask;
    while (words[this.#index + place] !== 0) place = (place + 1) & this.#mask;
    words[this.#index + place] = hash & this.#tagMask | entry;
  }

  /** The hash of the entry at `at` in `source`, which is the same for every dictionary. */
  hashOf(source: Int32Array, at: number): number {
    const count = entryWords(source, at);
    let hash = this.#seed;
    for (let word = SIZE; word < count; word++) {
      hash = Math.imul(hash ^ source[at + word], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0x85ebca6b);
    return hash ^ hash >>> 16;
  }
}
