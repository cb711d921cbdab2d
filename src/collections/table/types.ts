/** The types of a table's columns and rows. Nothing here exists at run time. */

import type { SharedView } from "../binary/typed_arrays.ts";
import type { StringColumn } from "./string_column.ts";

/** What `Table#column` gives for each type of column. */
export interface ColumnsByType {
  /** Signed 8-bit integers. */
  int8: SharedView<Int8Array, number>;
  /** Unsigned 8-bit integers. */
  uint8: SharedView<Uint8Array, number>;
  /** Unsigned 8-bit integers, in an array that clamps what is written to it. */
  uint8clamped: SharedView<Uint8ClampedArray, number>;
  /** Signed 16-bit integers. */
  int16: SharedView<Int16Array, number>;
  /** Unsigned 16-bit integers. */
  uint16: SharedView<Uint16Array, number>;
  /** Signed 32-bit integers. */
  int32: SharedView<Int32Array, number>;
  /** Unsigned 32-bit integers. */
  uint32: SharedView<Uint32Array, number>;
  /** 32-bit floats. */
  float32: SharedView<Float32Array, number>;
  /** 64-bit floats. */
  float64: SharedView<Float64Array, number>;
  /** Signed 64-bit integers. */
  bigint64: SharedView<BigInt64Array, bigint>;
  /** Unsigned 64-bit integers. */
  biguint64: SharedView<BigUint64Array, bigint>;
  /** A byte for each row: 0 is false, and any other is true. */
  boolean: SharedView<Uint8Array, number>;
  /** Strings. */
  string: StringColumn;
}

/** The type of a table's column. */
export type ColumnType = keyof ColumnsByType;

/**
 * A table's columns: the type of each, by name.
 *
 * @internal Programs name it as `collections.Columns`.
 */
export type Columns = Readonly<Record<string, ColumnType>>;

/**
 * A row of a table that has the columns `C`.
 *
 * @internal Programs name it as `collections.Row`.
 */
export type Row<C extends Columns> = { -readonly [Name in keyof C]: ColumnValue<C[Name]> };

/** What a row holds for a column of the type `T`. */
export type ColumnValue<T extends ColumnType> = T extends "string" ? string
  : T extends "boolean" ? boolean
  : T extends "bigint64" | "biguint64" ? bigint
  : number;
