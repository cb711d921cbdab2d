/**
 * Collecting distinct strings in this thread's own memory. A large dictionary does not stay in the processor's cache,
 * so strings are looked up in batches, whose misses overlap.
 */

import { Dictionary, wordsFor } from "./dictionary.ts";
import { entryOf, entryWords, MOST_WORDS, mostWordsOf, writeEntry } from "./entries.ts";

const BATCH_STRINGS = 256;
const BATCH_WORDS = 16 * BATCH_STRINGS;
/** A column that has this many distinct strings is likely to have far more. */
const MANY_STRINGS = 2048;

/** Makes a dictionary, with no limit but the column's. */
export class DictionaryBuilder {
  dictionary: Dictionary;
  readonly #mostStrings: number;
  #hashes: Int32Array | undefined;

  /** `mostStrings` is a hint: how many distinct strings there can be, or 0 if that is not known. */
  constructor(mostStrings = 0) {
    this.#mostStrings = mostStrings;
    const room = { strings: 31, entryWords: 256 };
    this.dictionary = new Dictionary(new Int32Array(wordsFor(room)), room);
  }

  /** The code of `text`. */
  codeOf(text: string): number {
    const entry = entryOf(text);
    return this.#intern(entry, 0, this.dictionary.hashOf(entry, 0));
  }

  /** Replaces each of `items` from `from` up to `to`, which says where an entry begins in `source`, with its code. */
  internAll(source: Int32Array, items: Int32Array, from: number, to: number): void {
    const hashes = this.#hashes ??= new Int32Array(BATCH_STRINGS + 1);
    for (; from < to; from += BATCH_STRINGS) {
      const count = Math.min(to - from, BATCH_STRINGS);
      for (let next = 0; next < count; next++) hashes[next] = this.dictionary.hashOf(source, items[from + next]);
      hashes[BATCH_STRINGS] = this.dictionary.prefetch(hashes, count);
      for (let next = 0; next < count; next++) {
        items[from + next] = this.#intern(source, items[from + next], hashes[next]);
      }
    }
  }

  /** Writes to `target`, from `start`, its own codes for the strings that `codes` name in `source`. */
  translate(source: Dictionary, codes: Int32Array, target: Int32Array, start: number): void {
    // Other threads may be writing the codes, so each is read once.
    target.set(codes, start);
    const end = start + codes.length;
    // For a few rows of a large dictionary, hashing each is cheaper than a table of all its codes.
    if (codes.length * 8 < source.capacity) {
      for (let row = start; row < end; row++) target[row] = source.offsetOf(target[row]);
      return this.internAll(source.words, target, start, end);
    }
    const own = new Int32Array(source.capacity);
    for (let row = start; row < end; row++) own[target[row]] = 1;
    this.#translateUsed(source, own);
    for (let row = start; row < end; row++) target[row] = own[target[row]];
  }

  /** Replaces each 1 in `own`, which is indexed by the codes of `source`, with this dictionary's code. */
  #translateUsed(source: Dictionary, own: Int32Array): void {
    const items = new Int32Array(own.length);
    let count = 0;
    for (let code = 0; code < own.length; code++) if (own[code] !== 0) items[count++] = source.offsetOf(code);
    this.internAll(source.words, items, 0, count);
    for (let code = 0, next = 0; code < own.length; code++) if (own[code] !== 0) own[code] = items[next++];
  }

  #intern(source: Int32Array, at: number, hash: number): number {
    let code = this.dictionary.find(source, at, hash);
    if (code >= 0) return code;
    if (!this.dictionary.fits(source, at)) {
      this.#grow(entryWords(source, at));
      code = this.dictionary.find(source, at, hash);
    }
    return this.dictionary.add(source, at, code, hash);
  }

  #grow(extraWords: number): void {
    const { count, entryWords: used } = this.dictionary;
    const needed = used + extraWords;
    // Pages that are never written cost nothing, while each copy hashes every string again.
    const isManyValued = count >= MANY_STRINGS && count < this.#mostStrings;
    const wanted = isManyValued ? Math.min(this.#mostStrings / count, 32) : 4;
    const growth = needed * wanted < MOST_WORDS / 4 ? Math.max(wanted, 1.25) : 1.25;
    const room = { strings: Math.ceil((count + 1) * growth), entryWords: Math.ceil(needed * growth) };
    this.dictionary = this.dictionary.copyTo(new Int32Array(wordsFor(room)), room, count);
  }
}

/** Turns the strings of one row after another into codes, a batch at a time. */
export class StringCoder {
  /** The code of each row, once `finish` has been called. The rows of the batch have their entries' places here. */
  codes: Int32Array;
  readonly #builder: DictionaryBuilder;
  readonly #batch = new Int32Array(BATCH_WORDS);
  #batchEnd = 0;
  #firstInBatch = 0;

  /** `mostStrings` is as for `DictionaryBuilder`. */
  constructor(codes: Int32Array, mostStrings?: number) {
    this.codes = codes;
    this.#builder = new DictionaryBuilder(mostStrings);
  }

  /** Takes the string of `row`, which follows the last one. */
  set(row: number, text: string): void {
    const words = mostWordsOf(text);
    if (this.#batchEnd + words > BATCH_WORDS) this.finish(row);
    if (words > BATCH_WORDS) {
      this.codes[this.#firstInBatch++] = this.#builder.codeOf(text);
      return;
    }
    this.codes[row] = this.#batchEnd;
    this.#batchEnd = writeEntry(text, this.#batch, this.#batchEnd);
  }

  /** Gives codes to the first `rows`, which are all that it has, and returns their dictionary. */
  finish(rows: number): Dictionary {
    this.#builder.internAll(this.#batch, this.codes, this.#firstInBatch, rows);
    this.#firstInBatch = rows;
    this.#batchEnd = 0;
    return this.#builder.dictionary;
  }
}
