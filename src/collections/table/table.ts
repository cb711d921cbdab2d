/** `collections.Table`. Its cell is laid out in `cell.ts`. */

import { RAW_UNDEFINED } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { construct } from "../../objects/classes/construct.ts";
import { isFrozenCell } from "../../objects/handles/handles.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { store } from "../../objects/handles/slots.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { arrayOf } from "../array/writes.ts";
import { clampIndex, defineContents, inheritIteratorHelpers, toInteger } from "../common.ts";
import { frozenCollection } from "../errors.ts";
import { type Contents, contentsOfRows, emptyContents, joinColumns } from "./build.ts";
import { COLUMNS, Handle, isTable, LENGTH, open, type Opened, SCHEMA, WATCHER } from "./cell.ts";
import { type Elements, nativeView, schemaOf, STORAGE } from "./column_types.ts";
import { badArgument, checkRowIndex, noSuchColumn } from "./errors.ts";
import { printedRows, type PrintOptions } from "./printing.ts";
import { type Rows, rowsOf } from "./rows.ts";
import { SharedStrings } from "./string_column.ts";
import type { Columns, ColumnsByType, Row } from "./types.ts";

export const TABLE_NAME = "SendableTable";

const MOST_ROWS = 2 ** 31 - 1;

function rowsIn(opened: Opened): Rows {
  return opened.rows ?? createRows(opened);
}

function createRows(opened: Opened): Rows {
  const { schema, columns } = opened;
  const stores = schema.map(([, type], index) =>
    type === "string"
      ? SharedStrings.storeOf(columns[index] as SharedStrings)
      : nativeView(columns[index] as Elements, STORAGE[type].Plain)
  );
  return opened.rows = rowsOf(schema, stores);
}

/**
 * A fixed number of records of one shape, which all threads share. They are stored by column, so a row has no handle
 * and a column of numbers is a typed array. There is no lock: threads may write different rows at once.
 *
 * ```ts
 * import { collections } from "sendable";
 *
 * const table = collections.Table.from({ city: "string", ms: "float64" }, [{ city: "Oslo", ms: 12.5 }]);
 * table.set(0, { ms: 11 });
 * console.log(table.at(0), table.column("ms")[0]);
 * ```
 *
 * @internal Programs name it as `collections.Table`.
 */
export class SendableTable<const C extends Columns = Columns> extends BuiltinObject
  implements Iterable<Readonly<Row<C>>> {
  /** Makes a table of `length` rows, in which every value is 0, false or the empty string. */
  constructor(columns: C, length: number) {
    const contents = emptyContents(schemaOf(columns), checkLength(length));
    super();
    fillTable(this, contents);
  }

  /**
   * Makes a table of `rows`, each of which has a value for every column.
   *
   * @throws {TypeError | RangeError} For a wrong key or type, or an integer out of range, with its row and column.
   */
  static from<const C extends Columns>(columns: C, rows: Iterable<Readonly<Row<NoInfer<C>>>>): SendableTable<C> {
    return tableOf(contentsOfRows(schemaOf(columns), rows));
  }

  /** Makes a table with a copy of the rows of all `tables`, which have the same columns. Of none, it has no columns. */
  static concat<C extends Columns>(tables: Iterable<SendableTable<C>>): SendableTable<C> {
    if (typeof tables !== "object" || tables === null || !(Symbol.iterator in tables) || isTable(tables)) {
      throw badArgument("the tables to concatenate", tables, "an array of tables");
    }
    const parts = Array.from(tables, (table, index) => {
      if (isTable(table)) return open(table, "concat");
      throw badArgument(`table ${index} of concat()`, table, "a collections.Table");
    });
    parts.forEach((part, index) => checkSameColumns(parts[0], part, index));
    const schema = parts[0]?.schema ?? [];
    const length = checkLength(parts.reduce((rows, part) => rows + part.length, 0));
    const columns = schema.map(([name, type]) =>
      joinColumns(type, parts.map((part) => ({ column: part.byName.get(name)!, start: 0, end: part.length })), length)
    );
    return tableOf({ schema, length, columns });
  }

  /** The number of rows. */
  get length(): number {
    return open(this, "length").length;
  }

  /** The type of each column, by name. */
  get columns(): Readonly<C> {
    return open(this, "columns").types as C;
  }

  /** The column `name`, on the table's own memory: a shared typed array, or for strings a `StringColumn`. */
  column<Name extends keyof C & string>(name: Name): ColumnsByType[C[Name]] {
    const { byName, schema } = open(this, "column");
    const column = byName.get(name);
    if (column === undefined) throw noSuchColumn("get the column", name, schema);
    return column as never;
  }

  /** A frozen copy of the row at `index`, which counts from the end if it is negative. */
  at(index: number): Readonly<Row<C>> | undefined {
    const opened = open(this, "at");
    const whole = toInteger(index);
    const row = whole < 0 ? whole + opened.length : whole;
    return row >= 0 && row < opened.length ? Object.freeze(rowsIn(opened).read(row)) as Row<C> : undefined;
  }

  /**
   * Overwrites the columns that `values` names, in the row at `index`.
   *
   * @throws {TypeError | RangeError} For a wrong key or type, or an integer out of range. Nothing has changed then.
   */
  set(index: number, values: Readonly<Partial<Row<C>>>): void {
    const opened = open(this, "set");
    const { cell } = opened;
    checkRowIndex(index, opened.length);
    if (isFrozenCell(cell)) throw frozenCollection(this);
    rowsIn(opened).write(index, values, false);
    const watcher = i32[cell * 2 + WATCHER];
    if (watcher > 0) Atomics.compareExchange(i32, cell * 2 + WATCHER, watcher, 0);
  }

  /** A new table with a copy of the rows from `start` up to `end`. */
  slice(start?: number, end?: number): SendableTable<C> {
    const { schema, columns, length } = open(this, "slice");
    const from = clampIndex(toInteger(start), length);
    const to = Math.max(end === undefined ? length : clampIndex(toInteger(end), length), from);
    return tableOf({
      schema,
      length: to - from,
      columns: schema.map(([, type], i) =>
        joinColumns(type, [{ column: columns[i], start: from, end: to }], to - from)
      ),
    });
  }

  /** Iterates over frozen copies of the rows. */
  [Symbol.iterator](): IterableIterator<Readonly<Row<C>>> {
    const opened = open(this, "Symbol.iterator");
    return new RowIterator(rowsIn(opened), opened.length);
  }

  /** The rows, as an ordinary array of ordinary objects. */
  toJSON(): Row<C>[] {
    const opened = open(this, "toJSON");
    const rows = rowsIn(opened);
    return Array.from({ length: opened.length }, (_, index) => rows.read(index) as Row<C>);
  }

  /** Returns `[object SendableTable]`. */
  override toString(): string {
    return `[object ${TABLE_NAME}]`;
  }
}

const readCell = defineBuiltin(SendableTable, TABLE_NAME, [RAW_UNDEFINED, 0, RAW_UNDEFINED, 0, 0], () => new Handle());

defineContents(SendableTable.prototype, (table) => SendableTable.prototype.toJSON.call(table));

Object.defineProperty(SendableTable.prototype, INSPECT, {
  value(this: SendableTable, _depth: number, options?: PrintOptions): unknown {
    return isTable(this) ? printedRows(this, options) : {};
  },
});

class RowIterator<T> implements IterableIterator<T> {
  readonly #rows: Rows;
  readonly #length: number;
  #index = 0;

  constructor(rows: Rows, length: number) {
    this.#rows = rows;
    this.#length = length;
  }

  next(): IteratorResult<T> {
    const done = this.#index === this.#length;
    // One literal for both cases lets the engine do without the object.
    return { value: done ? undefined : Object.freeze(this.#rows.read(this.#index++)), done } as IteratorResult<T>;
  }

  [Symbol.iterator](): this {
    return this;
  }
}

inheritIteratorHelpers(RowIterator, "Table Iterator");

/** Gives `contents` to a table that no other thread has yet. */
export function fillTable(table: object, { schema, length, columns }: Contents): void {
  const cell = readCell(table);
  f64[cell + LENGTH] = length;
  store(table, cell + SCHEMA, JSON.stringify(schema));
  store(table, cell + COLUMNS, arrayOf(columns));
}

function tableOf<C extends Columns>(contents: Contents): SendableTable<C> {
  const table = construct(SendableTable);
  fillTable(table, contents);
  return table as SendableTable<C>;
}

/** Returns `length`, or throws if no table can have it. */
export function checkLength(length: number): number {
  if (typeof length !== "number") throw badArgument("a table's length", length, "its number of rows");
  if (Number.isInteger(length) && length >= 0 && length <= MOST_ROWS) return length + 0;
  const message = `Cannot use ${describeValue(length)} as a table's length: pass a whole number from 0 to ${MOST_ROWS}`;
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}

function checkSameColumns(first: Opened, other: Opened, index: number): void {
  const typeIn = ({ types }: Opened, name: string): string => Object.hasOwn(types, name) ? types[name] : "missing";
  for (const [name] of [...first.schema, ...other.schema]) {
    if (typeIn(first, name) === typeIn(other, name)) continue;
    const message = `Cannot concatenate the tables: the column "${name}" is ${typeIn(first, name)} in table 0, and ` +
      `${typeIn(other, name)} in table ${index}. Give them the same columns`;
    throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
  }
}
