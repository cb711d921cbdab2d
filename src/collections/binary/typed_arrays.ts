/**
 * The shared typed arrays. A handle is a real typed array on its buffer's memory (see `array_buffer.ts`), so its
 * elements are the engine's own, and take no lock. The cell only says which bytes it views.
 */

import { types } from "node:util";
import { cellOf, RAW_UNDEFINED, reference, TAG_OBJECT } from "../../heap/encoding.ts";
import { UNSHARED } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { defineBuiltin } from "../../objects/classes/builtin.ts";
import { construct } from "../../objects/classes/construct.ts";
import { STORAGE, ViewHandle } from "../../objects/handles/buffer_handles.ts";
import { cellOfHandle } from "../../objects/handles/handles.ts";
import { handleFor } from "../../objects/handles/kinds.ts";
import type { AnyClass } from "../../objects/classes/layouts.ts";
import type { SendableObject } from "../../objects/classes/types.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import { plainSource } from "../array/array.ts";
import { bufferCellOf, memoryOf, ownerOfMemory, SendableArrayBuffer, sizeOfBuffer, toSize } from "./array_buffer.ts";
import { badParameter, outOfBuffer } from "../errors.ts";
import { VIEW_METHODS } from "./view_methods.ts";

/**
 * A typed array `Plain`, of elements `E`, that all threads share. The arrays that its methods make are shared too.
 *
 * @internal Programs name it as `collections.Uint8Array` and its kin.
 */
export type SharedView<Plain, E> =
  & {
    /** A new shared array with a copy of the elements from `start` up to `end`. */
    slice(start?: number, end?: number): SharedView<Plain, E>;
    /** A shared view of the same memory, from `begin` up to `end`. */
    subarray(begin?: number, end?: number): SharedView<Plain, E>;
    /** A new shared array of what `callback` returns for each element. */
    map(callback: (value: E, index: number, array: SharedView<Plain, E>) => E): SharedView<Plain, E>;
    /** A new shared array of the elements that `predicate` accepts. */
    filter(predicate: (value: E, index: number, array: SharedView<Plain, E>) => unknown): SharedView<Plain, E>;
  }
  & Plain
  & SendableObject;

/** The class of the shared typed arrays `View`, whose elements are `E`. */
export interface SharedViewClass<View, E> {
  /** Makes an array of `length` zeros, or of a copy of some elements. */
  new (source?: number | Iterable<E> | ArrayLike<E>): View;
  /** Makes a view of a `collections.ArrayBuffer`, or of another shared array's `buffer`. */
  new (buffer: SendableArrayBuffer | ArrayBufferLike, byteOffset?: number, length?: number): View;
  /** What its instances inherit. */
  readonly prototype: View;
  /** The size of an element. */
  readonly BYTES_PER_ELEMENT: number;
  /** Makes an array of the values of an iterable or an array-like object. */
  from(source: Iterable<E> | ArrayLike<E>): View;
  /** Makes an array of what `map` returns for the values of an iterable or an array-like object. */
  from<T>(source: Iterable<T> | ArrayLike<T>, map: (value: T, index: number) => E): View;
  /** Makes an array of `items`. */
  of(...items: E[]): View;
}

// The slots after `STORAGE`, which never change either: the offset in bytes, and the number of elements.
const OFFSET = 2;
const LENGTH = 3;

/** Stands for any of the built-in classes, whose constructors and methods agree. */
type PlainClass = Float64ArrayConstructor;

function share(Plain: PlainClass): AnyClass {
  const Shared = class extends Plain {
    // @ts-expect-error It returns a handle instead of calling `super`.
    constructor(source?: unknown, byteOffset?: unknown, length?: unknown) {
      return constructView(new.target, Plain, source, byteOffset, length) as never;
    }

    /** What `slice`, `subarray`, `map` and `filter` make, whatever a subclass's constructor takes. */
    static get [Symbol.species](): unknown {
      return Shared;
    }
  };
  const name = `Sendable${Plain.name}`;
  Object.defineProperty(Shared, "name", { value: name });
  Object.defineProperties(Shared.prototype, VIEW_METHODS);
  defineBuiltin(Shared, name, [RAW_UNDEFINED, 0, 0], (cell) => {
    const buffer = handleFor(cellOf(f64[cell + STORAGE])) as SendableArrayBuffer;
    return new ViewHandle(new Plain(memoryOf(buffer), f64[cell + OFFSET], f64[cell + LENGTH]), buffer);
  });
  return Shared;
}

function constructView(Class: AnyClass, Plain: PlainClass, source: unknown, offset: unknown, length: unknown): object {
  const buffer = bufferCellOf(source) !== 0 ? source as SendableArrayBuffer : ownerOfMemory(source);
  if (buffer !== undefined) return viewOf(Class, Plain, buffer, toSize(offset, "offset"), length);
  if (types.isAnyArrayBuffer(source)) {
    throw badParameter(
      "Parameter error. Only accept sendable value. A shared typed array cannot view an ordinary buffer: " +
        `pass a collections.ArrayBuffer, or pass new ${Plain.name}(buffer) to copy it`,
    );
  }
  const isLength = Object(source) !== source;
  const elements = isLength || types.isTypedArray(source) ? source : new Plain(plainSource(source) as number[]);
  const count = isLength ? toSize(source, "length") : (elements as Float64Array).length;
  const view = viewOf(Class, Plain, new SendableArrayBuffer(count * Plain.BYTES_PER_ELEMENT), 0, count);
  if (!isLength) Plain.prototype.set.call(view, elements as Float64Array);
  return view;
}

function viewOf(
  Class: AnyClass,
  Plain: PlainClass,
  buffer: SendableArrayBuffer,
  offset: number,
  length: unknown,
): object {
  const { name, BYTES_PER_ELEMENT: size } = Plain;
  const available = sizeOfBuffer(buffer) - offset;
  const count = length === undefined ? available / size : toSize(length, "length");
  if (offset % size !== 0) {
    throw outOfBuffer(`The start offset of ${name} should be a multiple of ${size}, not ${offset}`);
  }
  if (offset < 0 || available < 0 || count * size > available) {
    throw outOfBuffer(
      `Cannot make a view outside its buffer: it has ${sizeOfBuffer(buffer)} bytes, and this ${name} would take ` +
        `${Math.max(count, 0) * size} from offset ${offset}. Pass a smaller offset or length`,
    );
  }
  if (!Number.isInteger(count)) {
    throw outOfBuffer(`The byte length of ${name} should be a multiple of ${size}, not ${available}: pass a length`);
  }
  // Encoding the buffer would share it.
  const cell = bufferCellOf(buffer);
  const view = construct(Class, undefined, [reference(cell, TAG_OBJECT), offset, count]);
  i32[cellOfHandle(view) * 2] |= i32[cell * 2] & UNSHARED;
  keepAlive(buffer);
  return view;
}

/** The built-in classes, by name. */
export const PLAIN_CLASSES: Readonly<Record<string, new (source: never) => ArrayBufferView>> = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
};

/** The shared class for each built-in one, by the built-in one's name. */
// deno-lint-ignore no-explicit-any
export const TYPED_ARRAYS: Readonly<Record<string, SharedViewClass<any, any>>> = Object.fromEntries(
  Object.entries(PLAIN_CLASSES).map(([name, Plain]) => [name, share(Plain as unknown as PlainClass) as never]),
);

/** The `buffer` and `byteOffset` that ArkTS gives a shared typed array; `undefined` for any other value. */
export function arktsView(value: unknown): { buffer: SendableArrayBuffer; byteOffset: number } | undefined {
  if (!ArrayBuffer.isView(value)) return undefined;
  const buffer = ViewHandle.bufferOf(value) as SendableArrayBuffer | undefined;
  return buffer && { buffer, byteOffset: value.byteOffset };
}
