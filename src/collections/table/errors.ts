/** The errors of tables. Each names the row and the column. */

import { type CodedError, describeValue, withCode } from "../../platform/errors.ts";
import { type Schema, STORAGE } from "./column_types.ts";
import type { ColumnType } from "./types.ts";

/** A column of `type` cannot hold `value`. A column that is used on its own has no `name`. */
export function badCell(row: number, name: string | undefined, type: ColumnType, value: unknown): CodedError {
  const { primitive, range } = STORAGE[type];
  const wanted = range === undefined
    ? `a ${primitive}`
    : `a ${primitive === "bigint" ? "bigint" : "whole number"} from ${range[0]} to ${range[1]}`;
  const message =
    `Cannot put ${describeValue(value)} in row ${row}${name === undefined ? "" : `, column "${name}"`}: ` +
    `the column's type is ${type}, so pass ${wanted}`;
  // deno-lint-ignore valid-typeof
  return typeof value === primitive
    ? withCode("ERR_OUT_OF_RANGE", new RangeError(message))
    : withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}

/** `action` named a column that the table does not have. */
export function noSuchColumn(action: string, name: unknown, schema: Schema): CodedError {
  const message = `Cannot ${action}: the table has no column "${String(name)}". ` +
    `Its columns are ${schema.map(([name]) => name).join(", ") || "none"}`;
  return withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}

/** An argument is of the wrong kind. */
export function badArgument(role: string, value: unknown, wanted: string): CodedError {
  const message = `Cannot use ${describeValue(value)} as ${role}: pass ${wanted}`;
  return withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}

/** Throws unless `index` is that of one of `length` rows. */
export function checkRowIndex(index: number, length: number): void {
  if (typeof index === "number" && index >>> 0 === index && index < length) return;
  if (typeof index !== "number") throw badArgument("the index of a row", index, "a whole number");
  const message = `Cannot set row ${index}: the table has ${length} rows, and its length is fixed. ` +
    "Pass a whole number from 0 that is less than that";
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}
