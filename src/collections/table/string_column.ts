/**
 * A table's column of strings.
 *
 * Its data is one **block**, a shared Int32Array: the word `RETIRED`, a code for each row, and then a dictionary.
 * When the dictionary is full the whole block is replaced by one that has only the strings still in use, so a column
 * that is overwritten for ever does not grow for ever.
 *
 * - The column's mutex is held to add a string and to replace the block. Whoever replaces it first sets `RETIRED`,
 *   then copies the codes, and then stores the new block in the column's slot.
 * - A reader takes no lock. If its block is retired it looks in the slot again, and reads whichever block is there.
 * - A writer first gets its string's code, for which it takes the mutex only if the string is new or the block is
 *   retired. It stores the code and then reads `RETIRED`, both atomically. If that is 0, any later copy will see the
 *   code. If not, it begins again. The copier's own loads are plain. They cannot pass its store of `RETIRED`, because
 *   it loads the dictionary's `count` atomically in between.
 * - A thread that is killed with the mutex leaves at worst an entry that no row has, or `RETIRED` set in the block that
 *   is still the column's. The next writer takes the mutex over, and clears that.
 *
 * A block's bytes live for as long as any view of them, so a thread that still has a retired block reads no freed
 * memory.
 */

import { RAW_UNDEFINED } from "../../heap/encoding.ts";
import { f64 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { construct } from "../../objects/classes/construct.ts";
import type { SendableObject } from "../../objects/classes/types.ts";
import { isFrozenCell } from "../../objects/handles/handles.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { load, store } from "../../objects/handles/slots.ts";
import { intern } from "../../platform/engine/intern.ts";
import { withoutOrigins } from "../../sync/core/module_locks.ts";
import { Mutex, withRobustLock } from "../../sync/locks/mutex.ts";
import { frozenCollection } from "../errors.ts";
import { defineContents, toInteger } from "../common.ts";
import { nativeView, sharedArray } from "./column_types.ts";
import { Dictionary, type Room, wordsFor } from "./dictionary.ts";
import { DictionaryBuilder } from "./dictionary_builder.ts";
import { entryOf, entryWords } from "./entries.ts";
import { badCell, checkRowIndex } from "./errors.ts";
import { printedRows, type PrintOptions } from "./printing.ts";
import type { StringStore } from "./rows.ts";

/**
 * A table's column of strings. It is Sendable, and shares the table's memory.
 *
 * @internal Programs name it as `collections.StringColumn`.
 */
export interface StringColumn extends Iterable<string>, SendableObject {
  /** The number of rows. */
  readonly length: number;
  /** The string at `index`, which counts from the end if it is negative. */
  at(index: number): string | undefined;
  /** Overwrites the string at `index`. */
  set(index: number, value: string): void;
}

export const STRING_COLUMN_NAME = "StringColumn";

// Slots. Only the block changes once the column is filled.
const BLOCK = 1;
const MUTEX = 2;
const LENGTH = 3;

/** Strings that repeat a great deal are usually compared with constants. Interning one pays after this many rows. */
const ROWS_PER_INTERNED = 64;

const RETIRED = 0;
const FIRST_CODE = 1;

/** The strings of a column, as codes into a dictionary. */
export interface Strings {
  readonly codes: Int32Array;
  readonly dictionary: Dictionary;
}

/** This thread's views of a block. */
interface Block extends Strings {
  readonly shared: Int32Array;
  readonly words: Int32Array;
  sharedCodes?: Int32Array;
}

const NO_WORDS: Int32Array = /* @__PURE__ */ new Int32Array(0);

/** The class of a `StringColumn`. Its private fields are this thread's own, and are made with the handle. */
export class SharedStrings {
  readonly #cell: number;
  #block: Block | undefined;
  // The parts of the block that `at` needs, and the strings that it has decoded, by code.
  #words = NO_WORDS;
  #rows = 0;
  #decoded: (string | undefined)[] = [];

  constructor(cell: number) {
    this.#cell = cell;
  }

  get length(): number {
    return this.#rows || this.#readLength();
  }

  at(index: number): string | undefined {
    const words = this.#words;
    if ((index | 0) === index && index >= 0 && index < this.#rows && words[RETIRED] === 0) {
      const text = this.#decoded[words[FIRST_CODE + index]];
      if (text !== undefined) return text;
    }
    // Bun's engine would compile a tail call in, even if it never ran.
    const text = this.#decodeAt(index);
    return text;
  }

  set(index: number, value: string): void {
    checkRowIndex(index, this.length);
    if (typeof value !== "string") throw badCell(index, undefined, "string", value);
    this.#assign(index, value, this.#codeOf(value));
  }

  *[Symbol.iterator](): IterableIterator<string> {
    for (let index = 0; index < this.length; index++) yield this.at(index)!;
  }

  toJSON(): string[] {
    return [...this];
  }

  [INSPECT](_depth: number, options?: PrintOptions): unknown {
    return #cell in this ? printedRows(this, options) : {};
  }

  #decodeAt(position: number): string | undefined {
    const { codes, dictionary } = this.#current();
    const code = codes.at(toInteger(position));
    if (code === undefined) return undefined;
    if (this.#decoded.length === 0) this.#decoded = new Array(dictionary.capacity).fill(undefined);
    const isWorthInterning = dictionary.count * ROWS_PER_INTERNED <= codes.length;
    return this.#decoded[code] ??= isWorthInterning ? intern(dictionary.decode(code)) : dictionary.decode(code);
  }

  #readLength(): number {
    return f64[this.#cell + LENGTH] | 0;
  }

  #mutex(): Mutex {
    return load(this, this.#cell + MUTEX) as Mutex;
  }

  /** The column's block, which may be about to be replaced. */
  #current(): Block {
    if (this.#words[RETIRED] === 0) return this.#block!;
    const shared = load(this, this.#cell + BLOCK) as Int32Array;
    if (shared !== this.#block?.shared) {
      const words = nativeView(shared, Int32Array);
      const end = FIRST_CODE + this.length;
      const codes = words.subarray(FIRST_CODE, end);
      this.#block = { shared, words, codes, dictionary: new Dictionary(words.subarray(end)) };
      [this.#words, this.#rows, this.#decoded] = [words, codes.length | 0, []];
    }
    return this.#block!;
  }

  /** The code of `value` in `#block`, to which it is added if need be. This is the part of a write that can fail. */
  #codeOf(value: string): number {
    if (isFrozenCell(this.#cell)) throw frozenCollection(this);
    const { words, dictionary } = this.#current();
    const entry = entryOf(value);
    const code = dictionary.find(entry, 0);
    if (code >= 0 && words[RETIRED] === 0) return code;
    return withRobustLock(this.#mutex(), () => this.#addLocked(entry));
  }

  /** Gives a row `value`, for which `#codeOf` has just given `code`. */
  #assign(index: number, value: string, code: number): void {
    for (;; code = this.#codeOf(value)) {
      const { words, codes } = this.#block!;
      Atomics.store(codes, index, code);
      if (Atomics.load(words, RETIRED) === 0) return;
    }
  }

  #addLocked(entry: Int32Array): number {
    const { words, dictionary } = this.#current();
    // Only a thread that was killed as it replaced the block can have left this set.
    if (words[RETIRED] !== 0) Atomics.store(words, RETIRED, 0);
    const code = dictionary.find(entry, 0);
    if (code >= 0) return code;
    if (dictionary.fits(entry, 0)) return dictionary.add(entry, 0, code);
    this.#compact(entryWords(entry, 0));
    return this.#addLocked(entry);
  }

  /** Replaces the block, under the mutex. */
  #compact(extraWords: number): void {
    const block = this.#current();
    const { words } = block;
    Atomics.store(words, RETIRED, 1);
    try {
      store(this, this.#cell + BLOCK, compacted(block, extraWords));
    } catch (error) {
      Atomics.store(words, RETIRED, 0);
      throw error;
    }
  }

  /** Whether `value` is a column of strings. */
  static is(value: unknown): value is SharedStrings {
    return typeof value === "object" && value !== null && #cell in value;
  }

  /** A new column with a copy of `strings`. */
  static from(strings: Strings): SharedStrings {
    const column = construct(SharedStrings) as SharedStrings;
    SharedStrings.fill(column, strings);
    return column;
  }

  /** Gives a copy of `strings` to a column that no other thread has yet. */
  static fill(column: SharedStrings, strings: Strings): void {
    f64[column.#cell + LENGTH] = strings.codes.length;
    store(column, column.#cell + MUTEX, withoutOrigins(() => new Mutex()));
    store(column, column.#cell + BLOCK, blockOf(strings, strings.dictionary.packedRoom()));
  }

  /** What the rows of a table read and write `column` through. */
  static storeOf(column: SharedStrings): StringStore {
    let code = 0;
    return {
      at: (index) => column.at(index),
      prepare: (value) => void (code = column.#codeOf(value)),
      set: (index, value) => column.#assign(index, value, code),
    };
  }

  /** The codes and the dictionary that `column` has now. */
  static stringsOf(column: SharedStrings): Strings {
    return column.#current();
  }

  /** The codes of `column` as a shared array, which is the same one for as long as they mean the same strings. */
  static sharedCodesOf(column: SharedStrings): Int32Array {
    const block = column.#current();
    return block.sharedCodes ??= block.shared.subarray(FIRST_CODE, FIRST_CODE + column.length);
  }
}

Object.setPrototypeOf(SharedStrings.prototype, BuiltinObject.prototype);
Object.defineProperty(SharedStrings, "name", { value: STRING_COLUMN_NAME });
defineContents(SharedStrings.prototype, (column) => [...column]);
defineBuiltin(SharedStrings, STRING_COLUMN_NAME, [RAW_UNDEFINED, RAW_UNDEFINED, 0], (cell) => new SharedStrings(cell));

/** A new block with a copy of `strings`, whose dictionary has `room`. */
function blockOf({ codes, dictionary }: Strings, room: Room): object {
  const shared = sharedArray(Int32Array, FIRST_CODE + codes.length + wordsFor(room));
  const words = nativeView(shared, Int32Array);
  words.set(codes, FIRST_CODE);
  dictionary.copyTo(words.subarray(FIRST_CODE + codes.length), room, Math.min(dictionary.count, room.strings));
  return shared;
}

/** A new block with the strings that are in use, and room for at least one more entry of `extraWords`. */
function compacted(strings: Strings, extraWords: number): object {
  const live = joinStrings([strings]);
  const { count, entryWords } = live.dictionary;
  // Compacting reads every row, so the room grows with their number too, which keeps it rare.
  const spare = 8 + (strings.codes.length >> 4);
  return blockOf(live, { strings: 2 * count + spare, entryWords: 2 * (entryWords + extraWords) + 8 * spare });
}

/** The rows of all `parts` in turn, with one dictionary of just the strings that they use. */
export function joinStrings(parts: readonly Strings[]): Strings {
  const most = parts.reduce((sum, { codes, dictionary }) => sum + Math.min(codes.length, dictionary.count), 0);
  const builder = new DictionaryBuilder(most);
  const codes = new Int32Array(parts.reduce((rows, part) => rows + part.codes.length, 0));
  let start = 0;
  for (const part of parts) {
    builder.translate(part.dictionary, part.codes, codes, start);
    start += part.codes.length;
  }
  return { codes, dictionary: builder.dictionary };
}
