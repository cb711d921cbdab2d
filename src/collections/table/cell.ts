/**
 * A table's cell, which holds its schema as JSON, its length and a shared array of its columns, none of which changes,
 * and two words by which a sort learns of writes. `parallel.sort` needs only this, so a bundle can do without the class.
 */

import { f64, i32 } from "../../heap/memory.ts";
import { cellOfHandle } from "../../objects/handles/handles.ts";
import { load } from "../../objects/handles/slots.ts";
import { elementsOf } from "../array/reads.ts";
import { unbound } from "../errors.ts";
import type { Column, Contents } from "./build.ts";
import type { Schema } from "./column_types.ts";
import type { Rows } from "./rows.ts";
import type { SendableTable } from "./table.ts";
import type { Columns } from "./types.ts";

export const SCHEMA = 1;
export const LENGTH = 2;
export const COLUMNS = 3;
// Words, from `cell * 2`. See `watchForWrites`.
export const WATCHER = 8;
const WATCHES = 10;
const WRITING_BACK = -1;

/** What this thread knows of a table. */
export interface Opened extends Contents {
  readonly cell: number;
  readonly types: Columns;
  readonly byName: ReadonlyMap<string, Column>;
  /** Made when a row is first read or written. */
  rows: Rows | undefined;
}

/** What a table's handle is made from, so that it has a place for this thread's state. */
export class Handle {
  #opened: Opened | undefined;

  static has(value: object): boolean {
    return #opened in value;
  }

  static open(table: unknown, method: string): Opened {
    if (typeof table !== "object" || table === null || !(#opened in table)) throw unbound(method, "Table", table);
    return table.#opened ??= readContents(table);
  }
}

/** This thread's state for `table`, on which `method` was called. */
export const open: (table: unknown, method: string) => Opened = Handle.open;

function readContents(table: object): Opened {
  const cell = cellOfHandle(table);
  const schema = JSON.parse(load(table, cell + SCHEMA) as string) as Schema;
  const list = load(table, cell + COLUMNS) as object;
  const columns = elementsOf(list, cellOfHandle(list)) as Column[];
  const byName = new Map(schema.map(([name], index) => [name, columns[index]]));
  const types = Object.freeze(Object.fromEntries(schema));
  return { schema, length: f64[cell + LENGTH], columns, cell, types, byName, rows: undefined };
}

/** Whether `value` is a table. */
export function isTable(value: unknown): value is SendableTable {
  return typeof value === "object" && value !== null && Handle.has(value);
}

/** All that `table` holds. */
export function contentsOfTable(table: object): Contents {
  return open(table, "columns");
}

/**
 * For a sort, which reads the table now and writes all of it later. Returns a function that runs `write` and returns
 * true, unless `set` has been called or another sort has begun in between.
 *
 * The watcher puts a number of its own in `WATCHER`. A `set` clears that, and a later watcher replaces it. Only the
 * watcher that still finds its number changes it to `WRITING_BACK`, and then to 0. One that begins meanwhile has lost.
 */
export function watchForWrites(table: object): (write: () => void) => boolean {
  const word = open(table, "sort").cell * 2 + WATCHER;
  const own = (Atomics.add(i32, word - WATCHER + WATCHES, 1) & 0x3fffffff) + 1;
  const found = Atomics.load(i32, word);
  if (found !== WRITING_BACK) Atomics.compareExchange(i32, word, found, own);
  return (write) => {
    if (Atomics.compareExchange(i32, word, own, WRITING_BACK) !== own) return false;
    try {
      write();
      return true;
    } finally {
      Atomics.store(i32, word, 0);
    }
  };
}
