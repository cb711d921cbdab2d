/**
 * Containers that all threads share: the `collections` namespace.
 *
 * @module
 */

import { SendableArray } from "./array/array.ts";
import { SendableArrayBuffer } from "./binary/array_buffer.ts";
import { BitVector } from "./binary/bit_vector.ts";
import { publicClass } from "./common.ts";
import { SendableMap } from "./map/map.ts";
import { SendableSet } from "./map/set.ts";
import { type SharedView, type SharedViewClass, TYPED_ARRAYS } from "./binary/typed_arrays.ts";
import { SendableTable } from "./table/table.ts";
import type { Columns } from "./table/types.ts";

export type { StringColumn } from "./table/string_column.ts";
export type { Columns, ColumnsByType, ColumnType, ColumnValue, Row } from "./table/types.ts";
export type { ConcatArray, Flattened } from "./array/array.ts";
export type { SetLike } from "./map/set_like.ts";

// The names are given on export, so that no bundler has a global's name to shadow.

/** A shared array of Sendable values. */
type SharedArray<T> = SendableArray<T>;
/** Makes a shared array of Sendable values. */
const SharedArray: typeof SendableArray = publicClass(SendableArray, "Array");

/** A shared map, in order of insertion. */
type SharedMap<K, V> = SendableMap<K, V>;
/** Makes a shared map, in order of insertion. */
const SharedMap: typeof SendableMap = publicClass(SendableMap, "Map");

/** A shared set, in order of insertion. */
type SharedSet<T> = SendableSet<T>;
/** Makes a shared set, in order of insertion. */
const SharedSet: typeof SendableSet = publicClass(SendableSet, "Set");

/** A shared table of records that have the columns `C`. */
type SharedTable<C extends Columns = Columns> = SendableTable<C>;
/** Makes a shared table of records of one shape. */
const SharedTable: typeof SendableTable = publicClass(SendableTable, "Table");

/** A shared run of bytes, for the shared typed arrays. */
type SharedBuffer = SendableArrayBuffer;
/** Makes a shared run of bytes, for the shared typed arrays. */
const SharedBuffer: typeof SendableArrayBuffer = publicClass(SendableArrayBuffer, "ArrayBuffer");

/** A shared run of bits that can grow. */
type SharedBitVector = BitVector;
/** Makes a shared run of bits that can grow. */
const SharedBitVector: typeof BitVector = publicClass(BitVector, "BitVector");

/** A shared array of 8-bit signed integers. */
type SharedInt8Array = SharedView<Int8Array, number>;
/** Makes a shared array of 8-bit signed integers. */
const SharedInt8Array: SharedViewClass<SharedInt8Array, number> = viewClass("Int8Array");

/** A shared array of bytes. */
type SharedUint8Array = SharedView<Uint8Array, number>;
/** Makes a shared array of bytes. */
const SharedUint8Array: SharedViewClass<SharedUint8Array, number> = viewClass("Uint8Array");

/** A shared array of bytes that clamp what is written to 0 to 255. */
type SharedUint8ClampedArray = SharedView<Uint8ClampedArray, number>;
/** Makes a shared array of bytes that clamp what is written to 0 to 255. */
const SharedUint8ClampedArray: SharedViewClass<SharedUint8ClampedArray, number> = viewClass("Uint8ClampedArray");

/** A shared array of 16-bit signed integers. */
type SharedInt16Array = SharedView<Int16Array, number>;
/** Makes a shared array of 16-bit signed integers. */
const SharedInt16Array: SharedViewClass<SharedInt16Array, number> = viewClass("Int16Array");

/** A shared array of 16-bit unsigned integers. */
type SharedUint16Array = SharedView<Uint16Array, number>;
/** Makes a shared array of 16-bit unsigned integers. */
const SharedUint16Array: SharedViewClass<SharedUint16Array, number> = viewClass("Uint16Array");

/** A shared array of 32-bit signed integers. */
type SharedInt32Array = SharedView<Int32Array, number>;
/** Makes a shared array of 32-bit signed integers. */
const SharedInt32Array: SharedViewClass<SharedInt32Array, number> = viewClass("Int32Array");

/** A shared array of 32-bit unsigned integers. */
type SharedUint32Array = SharedView<Uint32Array, number>;
/** Makes a shared array of 32-bit unsigned integers. */
const SharedUint32Array: SharedViewClass<SharedUint32Array, number> = viewClass("Uint32Array");

/** A shared array of 32-bit floating-point numbers. */
type SharedFloat32Array = SharedView<Float32Array, number>;
/** Makes a shared array of 32-bit floating-point numbers. */
const SharedFloat32Array: SharedViewClass<SharedFloat32Array, number> = viewClass("Float32Array");

/** A shared array of 64-bit floating-point numbers. */
type SharedFloat64Array = SharedView<Float64Array, number>;
/** Makes a shared array of 64-bit floating-point numbers. */
const SharedFloat64Array: SharedViewClass<SharedFloat64Array, number> = viewClass("Float64Array");

/** A shared array of 64-bit signed integers. */
type SharedBigInt64Array = SharedView<BigInt64Array, bigint>;
/** Makes a shared array of 64-bit signed integers. */
const SharedBigInt64Array: SharedViewClass<SharedBigInt64Array, bigint> = viewClass("BigInt64Array");

/** A shared array of 64-bit unsigned integers. */
type SharedBigUint64Array = SharedView<BigUint64Array, bigint>;
/** Makes a shared array of 64-bit unsigned integers. */
const SharedBigUint64Array: SharedViewClass<SharedBigUint64Array, bigint> = viewClass("BigUint64Array");

function viewClass<C>(name: string): C {
  return publicClass(TYPED_ARRAYS[name], name) as C;
}

export {
  SharedArray as Array,
  SharedBigInt64Array as BigInt64Array,
  SharedBigUint64Array as BigUint64Array,
  SharedBitVector as BitVector,
  SharedBuffer as ArrayBuffer,
  SharedFloat32Array as Float32Array,
  SharedFloat64Array as Float64Array,
  SharedInt16Array as Int16Array,
  SharedInt32Array as Int32Array,
  SharedInt8Array as Int8Array,
  SharedMap as Map,
  SharedSet as Set,
  SharedTable as Table,
  SharedUint16Array as Uint16Array,
  SharedUint32Array as Uint32Array,
  SharedUint8Array as Uint8Array,
  SharedUint8ClampedArray as Uint8ClampedArray,
};
