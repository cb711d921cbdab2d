/** The bridge's calls that make and inspect shared containers. */

import { arrayCellOf, type SendableArray } from "../collections/array/array.ts";
import { bufferCellOf, bytesOf, SendableArrayBuffer } from "../collections/binary/array_buffer.ts";
import { operate } from "../collections/access.ts";
import { allocateArray, firstSlot, slotsForArray } from "../collections/array/store.ts";
import { SendableMap } from "../collections/map/map.ts";
import { toSendable } from "../convert/to_sendable.ts";
import { TYPED_ARRAYS } from "../collections/binary/typed_arrays.ts";
import { RAW_UNDEFINED } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { handleFor } from "../objects/handles/kinds.ts";
import { checkMembers, isValue, type Member } from "./classes.ts";
import { AMOUNT, amounts, ARRAY_EXPECTED, ARRAYBUFFER_EXPECTED, INVALID_ARG } from "./call_buffer.ts";

/** The values of `napi_typedarray_type`, in order. */
const ELEMENT_TYPES = "Int8 Uint8 Uint8Clamped Int16 Uint16 Int32 Uint32 Float32 Float64 BigInt64 BigUint64".split(" ");

interface ViewRequest {
  readonly type: number;
  readonly buffer: SendableArrayBuffer;
  readonly byteOffset: number;
  readonly length: number;
}

function createObject(members: readonly Member[]): unknown {
  if (!members.every(isValue)) return INVALID_ARG;
  return checkMembers(members) ?? toSendable(Object.fromEntries(members.map(({ name, value }) => [name, value])));
}

function createArray(): object {
  const length = amounts[AMOUNT];
  return operate(undefined, slotsForArray(length), () => {
    const cell = allocateArray(length);
    f64.fill(RAW_UNDEFINED, firstSlot(cell), firstSlot(cell) + length);
    return handleFor(cell);
  });
}

function createTypedArray({ type, buffer, byteOffset, length }: ViewRequest): unknown {
  if (bufferCellOf(buffer) === 0) return ARRAYBUFFER_EXPECTED;
  const Class = TYPED_ARRAYS[`${ELEMENT_TYPES[type]}Array`];
  return Class === undefined ? INVALID_ARG : new Class(buffer, byteOffset, length);
}

export const containerCalls: Record<string, (argument: never) => unknown> = {
  createObject,
  createArray,
  createTypedArray,
  createMap: () => new SendableMap(),
  createBuffer: () => new SendableArrayBuffer(amounts[AMOUNT]),
  lengthOf: (array: SendableArray<unknown>) => arrayCellOf(array) === 0 ? ARRAY_EXPECTED : array.length,
  bytesOf: (buffer: SendableArrayBuffer) => bufferCellOf(buffer) === 0 ? ARRAYBUFFER_EXPECTED : bytesOf(buffer),
};
