/**
 * The distinct strings of one column, each named by a **code**, in one Int32Array that may be shared.
 *
 * | Part    | Words                                                                                        |
 * |---------|----------------------------------------------------------------------------------------------|
 * | Header  | The five below                                                                               |
 * | Offsets | For each code, where its entry begins                                                        |
 * | Index   | A hash table of where entries begin, with linear probing. 0 is an empty place                |
 * | Entries | For each string: its code, its `size << 1 | isWide`, and its bytes, padded with zeros        |
 *
 * Entries are only ever added, by one thread at a time. Any thread may search meanwhile: an entry is whole before the
 * atomic store that puts it in the index. A search needs no atomic, even on ARM64, because it finds an entry's words
 * only through the place that it read from the index; `decode` finds them through a code in the same way. A search that
 * misses a new entry is repeated by the thread that may add. A dictionary never grows; its owner replaces it.
 */

import { Buffer } from "node:buffer";
import { HASH_SEED } from "../../heap/layout.ts";
import { i32, openMemory } from "../../heap/memory.ts";
import { withCode } from "../../platform/errors.ts";

// The header: the number of strings, the end of the last entry, and the sizes of the offsets and of the index.
const COUNT = 0;
const END = 1;
const CAPACITY = 2;
const INDEX_SIZE = 3;
/** 1 if any string takes two bytes for each code unit. */
const HAS_WIDE = 4;
const HEADER = 5;

// The words of an entry.
const CODE = 0;
const SIZE = 1;
const TEXT = 2;

/** Byte offsets must fit a signed 32-bit integer. */
const MOST_WORDS = 2 ** 29;
/** Up to this length, a loop is faster than a call into the runtime. */
const LONGEST_LOOP = 64;
/** A column that has this many distinct strings is likely to have far more. */
const MANY_STRINGS = 2048;
const SCRATCH_WORDS = 1024;
// deno-lint-ignore no-control-regex
const NEEDS_TWO_BYTES = /[^\x00-\xff]/;

let scratch: Int32Array | undefined;

/** Returns `text` as an entry that begins at word 0. It is good until the next call. */
export function entryOf(text: string): Int32Array {
  const { length } = text;
  if (length > LONGEST_LOOP) return longEntryOf(text);
  const entry = scratch ??= new Int32Array(SCRATCH_WORDS);
  let seen = 0;
  let word = 0;
  for (let at = 0; at < length; at++) {
    const unit = text.charCodeAt(at);
    seen |= unit;
    word |= unit << (at << 3);
    if ((at & 3) === 3) {
      entry[TEXT + (at >> 2)] = word;
      word = 0;
    }
  }
  if (seen > 0xff) return wideEntryOf(text, entry);
  entry[TEXT + (length >> 2)] = word;
  entry[SIZE] = length << 1;
  return entry;
}

function wideEntryOf(text: string, entry: Int32Array): Int32Array {
  const { length } = text;
  for (let at = 0; at < length; at += 2) {
    entry[TEXT + (at >> 1)] = text.charCodeAt(at) | (at + 1 < length ? text.charCodeAt(at + 1) << 16 : 0);
  }
  entry[SIZE] = length << 2 | 1;
  return entry;
}

function longEntryOf(text: string): Int32Array {
  const isWide = NEEDS_TWO_BYTES.test(text);
  const size = isWide ? text.length * 2 : text.length;
  const words = checkWords(TEXT + Math.ceil(size / 4));
  const entry = words > SCRATCH_WORDS ? new Int32Array(words) : scratch ??= new Int32Array(SCRATCH_WORDS);
  entry[words - 1] = 0;
  Buffer.from(entry.buffer, TEXT * 4, size).write(text, isWide ? "utf16le" : "latin1");
  entry[SIZE] = size << 1 | +isWide;
  return entry;
}

/** The words in the entry that begins at `at`. */
export function entryWords(source: Int32Array, at: number): number {
  return TEXT + (((source[at + SIZE] >>> 1) + 3) >>> 2);
}

function checkWords(words: number): number {
  if (words <= MOST_WORDS) return words;
  const message = "Cannot store the strings: those of one column may take at most 2 GiB. Split the table into parts";
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}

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
  return checkWords(HEADER + room.strings + indexSize(room) + room.entryWords);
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
  readonly #seed: number;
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
  find(source: Int32Array, at: number): number {
    const { words } = this;
    const count = entryWords(source, at);
    for (let place = this.#hash(source, at, count);; place = (place + 1) & this.#mask) {
      const entry = words[this.#index + place];
      if (entry === 0) return ~place;
      let same = SIZE;
      while (same < count && words[entry + same] === source[at + same]) same++;
      if (same === count) return words[entry + CODE];
    }
  }

  /** Whether `add` can take the entry at `at` in `source`. */
  fits(source: Int32Array, at: number): boolean {
    const { words } = this;
    return words[COUNT] < this.capacity && words[END] + entryWords(source, at) <= words.length;
  }

  /** Adds an entry for which `find` has just given `missing`, and returns its code. */
  add(source: Int32Array, at: number, missing: number): number {
    const { words } = this;
    const count = entryWords(source, at);
    const entry = words[END];
    const code = words[COUNT];
    words[entry + CODE] = code;
    for (let word = SIZE; word < count; word++) words[entry + word] = source[at + word];
    words[HEADER + code] = entry;
    words[HAS_WIDE] |= source[at + SIZE] & 1;
    words[END] = entry + count;
    Atomics.store(words, COUNT, code + 1);
    Atomics.store(words, this.#index + ~missing, entry);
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
    let place = this.#hash(words, entry, entryWords(words, entry));
    while (words[this.#index + place] !== 0) place = (place + 1) & this.#mask;
    words[this.#index + place] = entry;
  }

  #hash(source: Int32Array, at: number, count: number): number {
    let hash = this.#seed;
    for (let word = SIZE; word < count; word++) {
      hash = Math.imul(hash ^ source[at + word], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash = Math.imul(hash, 0x85ebca6b);
    return (hash ^ hash >>> 16) & this.#mask;
  }
}

/** Collects distinct strings in this thread's own memory, with no limit but the column's. */
export class DictionaryBuilder {
  dictionary: Dictionary;
  readonly #mostStrings: number;

  /** `mostStrings` is a hint: how many distinct strings there can be, or 0 if that is not known. */
  constructor(mostStrings = 0) {
    this.#mostStrings = mostStrings;
    const room = { strings: 31, entryWords: 256 };
    this.dictionary = new Dictionary(new Int32Array(wordsFor(room)), room);
  }

  /** The code of `text`. */
  codeOf(text: string): number {
    return this.#intern(entryOf(text), 0);
  }

  /** Writes to `target`, from `start`, its own codes for the strings that `codes` name in `source`. */
  translate(source: Dictionary, codes: Int32Array, target: Int32Array, start: number): void {
    // For a few rows of a large dictionary, hashing each is cheaper than a table of all its codes.
    const known = codes.length * 8 < source.capacity ? undefined : new Int32Array(source.capacity);
    for (let row = 0; row < codes.length; row++) {
      const code = codes[row];
      let own = known === undefined ? -1 : known[code] - 1;
      if (own < 0) {
        own = this.#intern(source.words, source.offsetOf(code));
        if (known !== undefined) known[code] = own + 1;
      }
      target[start + row] = own;
    }
  }

  #intern(source: Int32Array, at: number): number {
    const code = this.dictionary.find(source, at);
    if (code >= 0) return code;
    if (this.dictionary.fits(source, at)) return this.dictionary.add(source, at, code);
    const { count, entryWords: used } = this.dictionary;
    const needed = used + entryWords(source, at);
    // Pages that are never written cost nothing, while each copy hashes every string again.
    const isManyValued = count >= MANY_STRINGS && count < this.#mostStrings;
    const wanted = isManyValued ? Math.min(this.#mostStrings / count, 32) : 4;
    const growth = needed * wanted < MOST_WORDS / 4 ? Math.max(wanted, 1.25) : 1.25;
    const room = { strings: Math.ceil((count + 1) * growth), entryWords: Math.ceil(needed * growth) };
    this.dictionary = this.dictionary.copyTo(new Int32Array(wordsFor(room)), room, count);
    return this.#intern(source, at);
  }
}
