/** The types that a table's columns may have, and the check of a table's list of columns. */

import { describeValue, withCode } from "../../platform/errors.ts";
import { TYPED_ARRAYS } from "../binary/typed_arrays.ts";
import type { ColumnType } from "./types.ts";

/** Stands for any typed array, or its class. */
export type Elements = Int32Array;
export type ElementsClass = Int32ArrayConstructor;

/** How the values of one type are checked and stored. */
export interface Storage {
  /** The typed array that holds them; for strings, their codes. */
  readonly Plain: ElementsClass;
  /** The `typeof` of a value. */
  readonly primitive: "number" | "bigint" | "boolean" | "string";
  /** For integers, the lowest and the highest. */
  readonly range?: readonly [number, number] | readonly [bigint, bigint];
}

function storage(Plain: unknown, primitive: Storage["primitive"], range?: Storage["range"]): Storage {
  return { Plain: Plain as ElementsClass, primitive, range };
}

/** The storage of each type. */
export const STORAGE: Readonly<Record<ColumnType, Storage>> = {
  int8: storage(Int8Array, "number", [-128, 127]),
  uint8: storage(Uint8Array, "number", [0, 255]),
  uint8clamped: storage(Uint8ClampedArray, "number", [0, 255]),
  int16: storage(Int16Array, "number", [-32768, 32767]),
  uint16: storage(Uint16Array, "number", [0, 65535]),
  int32: storage(Int32Array, "number", [-(2 ** 31), 2 ** 31 - 1]),
  uint32: storage(Uint32Array, "number", [0, 2 ** 32 - 1]),
  float32: storage(Float32Array, "number"),
  float64: storage(Float64Array, "number"),
  bigint64: storage(BigInt64Array, "bigint", [-(2n ** 63n), 2n ** 63n - 1n]),
  biguint64: storage(BigUint64Array, "bigint", [0n, 2n ** 64n - 1n]),
  boolean: storage(Uint8Array, "boolean"),
  string: storage(Int32Array, "string"),
};

/** Whether a column of `type` can hold `value` as it is. A float32 is rounded, as in its typed array. */
export function accepts(type: ColumnType, value: unknown): boolean {
  const { primitive, range } = STORAGE[type];
  // deno-lint-ignore valid-typeof
  if (typeof value !== primitive) return false;
  const integer = value as number;
  return range === undefined ||
    (integer >= range[0] && integer <= range[1] && (primitive === "bigint" || Number.isInteger(integer)));
}

/** The name and the type of each column, in order. */
export type Schema = readonly (readonly [name: string, type: ColumnType])[];

/** Checks what a program gave as a table's columns. */
export function schemaOf(columns: unknown): Schema {
  if (typeof columns !== "object" || columns === null || Array.isArray(columns)) {
    const message = `Cannot use ${describeValue(columns)} as a table's columns: pass their types by name, ` +
      'as in { id: "uint32", city: "string" }';
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const schema = Object.entries(columns);
  for (const [name, type] of schema) {
    if (typeof type === "string" && Object.hasOwn(STORAGE, type)) continue;
    const message = `Cannot use ${describeValue(type)} as the type of the column "${name}": ` +
      `the types are ${Object.keys(STORAGE).join(", ")}`;
    throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
  }
  return schema;
}

/** A new shared typed array of the kind `Plain`. */
export function sharedArray(Plain: ElementsClass, source: number | Elements): Elements {
  return new TYPED_ARRAYS[Plain.name](source);
}

/** An ordinary typed array on the bytes of a shared one, which it keeps alive. */
export function nativeView(shared: ArrayBufferView, Plain: ElementsClass): Elements {
  return new Plain(shared.buffer, shared.byteOffset, shared.byteLength / Plain.BYTES_PER_ELEMENT);
}
