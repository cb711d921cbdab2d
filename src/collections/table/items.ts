/**
 * Tables and their columns of strings as flat lists, from which a copy is made, on this machine or another.
 * `sendable/bullmq` stores these lists, so their meaning must never change.
 *
 * A table is its schema as JSON, its length, and its columns. A column of strings is an Int32Array with a number for
 * each row, and then the strings that those number.
 */

import type { Column } from "./build.ts";
import { schemaOf, STORAGE } from "./column_types.ts";
import { DictionaryBuilder } from "./dictionary_builder.ts";
import { joinStrings, SharedStrings } from "./string_column.ts";
import { contentsOfTable } from "./cell.ts";
import { checkLength, fillTable } from "./table.ts";
import { isHandle } from "../../objects/handles/handles.ts";

/** The list for `table`. */
export function itemsOfTable(table: object): unknown[] {
  const { schema, length, columns } = contentsOfTable(table);
  return [JSON.stringify(schema), length, ...columns];
}

/** Gives a blank table what `items` say. They may come from outside, and its columns of strings may still be blank. */
export function refillTable(table: object, [json, length, ...columns]: unknown[]): void {
  const schema = schemaOf(Object.fromEntries(JSON.parse(json as string)));
  const fits = schema.every(([, type], index) => {
    const column = columns[index];
    if (type === "string") return SharedStrings.is(column);
    return isHandle(column) && column instanceof STORAGE[type].Plain && column.length === length;
  });
  if (!fits || columns.length !== schema.length) throw new TypeError("a table's columns do not match its schema");
  fillTable(table, { schema, length: checkLength(length as number), columns: columns as Column[] });
}

/** The list for a column of strings. It leaves out the strings that have been overwritten. */
export function itemsOfStrings(column: object): unknown[] {
  const { codes, dictionary } = joinStrings([SharedStrings.stringsOf(column as SharedStrings)]);
  return [codes, ...Array.from({ length: dictionary.count }, (_, code) => dictionary.decode(code))];
}

/** Gives a blank column of strings what `items` say. They may come from outside. */
export function refillStrings(column: object, [numbers, ...strings]: unknown[]): void {
  const builder = new DictionaryBuilder();
  const own = strings.map((text) => typeof text === "string" ? builder.codeOf(text) : undefined);
  if (!(numbers instanceof Int32Array) || numbers.some((number) => own[number] === undefined)) {
    throw new TypeError("a row of a table has no string");
  }
  const codes = numbers.map((number) => own[number]!);
  SharedStrings.fill(column as SharedStrings, { codes, dictionary: builder.dictionary });
}
