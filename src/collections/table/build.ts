/** Making the columns of a new table: empty, from rows, or from ranges of other columns. */

import { type Elements, nativeView, type Schema, sharedArray, STORAGE } from "./column_types.ts";
import { DictionaryBuilder, StringCoder } from "./dictionary_builder.ts";
import { badArgument } from "./errors.ts";
import { type Rows, rowsOf, type Store } from "./rows.ts";
import { joinStrings, SharedStrings } from "./string_column.ts";
import type { ColumnType } from "./types.ts";

/** A shared column. */
export type Column = Elements | SharedStrings;

/** All that a table holds. */
export interface Contents {
  readonly schema: Schema;
  readonly length: number;
  readonly columns: readonly Column[];
}

const FIRST_CAPACITY = 1024;

/** Columns of `length` zeros, empty strings or falses. */
export function emptyContents(schema: Schema, length: number): Contents {
  const columns = schema.map(([, type]) => {
    if (type !== "string") return sharedArray(STORAGE[type].Plain, length);
    const builder = new DictionaryBuilder();
    builder.codeOf("");
    return SharedStrings.from({ codes: new Int32Array(length), dictionary: builder.dictionary });
  });
  return { schema, length, columns };
}

/** One column that is being collected: in its final place if its length is known, or else in this thread's memory. */
class Draft {
  /** The values, or the codes of strings. */
  elements: Elements;
  readonly #type: ColumnType;
  readonly #coder: StringCoder | undefined;
  #shared: Elements | undefined;

  constructor(type: ColumnType, length: number | undefined) {
    const { Plain } = STORAGE[type];
    if (type !== "string" && length !== undefined) this.#shared = sharedArray(Plain, length);
    this.elements = this.#shared ? nativeView(this.#shared, Plain) : new Plain(length ?? FIRST_CAPACITY);
    if (type === "string") this.#coder = new StringCoder(this.elements, length);
    this.#type = type;
  }

  /** Where rows are written. */
  get store(): Store {
    return this.#coder ?? this.elements;
  }

  grow(capacity: number): void {
    const elements = new STORAGE[this.#type].Plain(capacity);
    elements.set(this.elements);
    this.elements = elements;
    this.#shared = undefined;
    if (this.#coder !== undefined) this.#coder.codes = elements;
  }

  share(length: number): Column {
    if (this.#shared?.length === length) return this.#shared;
    const elements = this.elements.subarray(0, length);
    if (this.#coder === undefined) return sharedArray(STORAGE[this.#type].Plain, elements);
    return SharedStrings.from({ codes: elements, dictionary: this.#coder.finish(length) });
  }
}

/** Columns that hold `source`, an iterable of whole rows. */
export function contentsOfRows(schema: Schema, source: Iterable<unknown>): Contents {
  if (typeof source !== "object" || source === null || !(Symbol.iterator in source)) {
    throw badArgument("a table's rows", source, "an array or another iterable");
  }
  const known = Array.isArray(source) ? source.length : undefined;
  let capacity = known ?? FIRST_CAPACITY;
  const drafts = schema.map(([, type]) => new Draft(type, known));
  const open = (): Rows => rowsOf(schema, drafts.map((draft) => draft.store));
  let rows = open();
  let length = 0;
  for (const row of source) {
    if (length === capacity) {
      capacity = 4 * capacity + 1;
      for (const draft of drafts) draft.grow(capacity);
      rows = open();
    }
    rows.write(length++, row, true);
  }
  return { schema, length, columns: drafts.map((draft) => draft.share(length)) };
}

/** The rows of one column from `start` up to `end`. */
export interface ColumnRange {
  readonly column: Column;
  readonly start: number;
  readonly end: number;
}

/** A new column of `type` with a copy of each of `ranges` in turn, which have `length` rows in all. */
export function joinColumns(type: ColumnType, ranges: readonly ColumnRange[], length: number): Column {
  if (type === "string") {
    return SharedStrings.from(joinStrings(ranges.map(({ column, start, end }) => {
      const { codes, dictionary } = SharedStrings.stringsOf(column as SharedStrings);
      return { codes: codes.subarray(start, end), dictionary };
    })));
  }
  const { Plain } = STORAGE[type];
  const joined = sharedArray(Plain, length);
  const target = nativeView(joined, Plain);
  let at = 0;
  for (const { column, start, end } of ranges) {
    target.set(nativeView(column as Elements, Plain).subarray(start, end), at);
    at += end - start;
  }
  return joined;
}
