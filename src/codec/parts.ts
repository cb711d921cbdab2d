/**
 * Taking a Sendable apart, and building its like without running a constructor of the program's.
 *
 * The parts are a **detail**, which buffers and typed arrays need in order to exist at all, and the **contents**:
 * whether it is frozen, its fields, and then a collection's items.
 *
 * @module
 */

import { bufferOfBytes, bytesOf, type SendableArrayBuffer } from "../collections/binary/array_buffer.ts";
import { elementsOf } from "../collections/array/reads.ts";
import { insertAll } from "../collections/array/writes.ts";
import { BitVector } from "../collections/binary/bit_vector.ts";
import { SendableLruCache } from "../collections/map/lru_cache.ts";
import { membersOf } from "../collections/map/set.ts";
import { itemsOf, putAll } from "../collections/map/calls.ts";
import { arktsView, TYPED_ARRAYS } from "../collections/binary/typed_arrays.ts";
import { itemsOfStrings, itemsOfTable, refillStrings, refillTable } from "../collections/table/items.ts";
import { STRING_COLUMN_NAME } from "../collections/table/string_column.ts";
import { TABLE_NAME } from "../collections/table/table.ts";
import { allocateObject } from "../heap/alloc/allocator.ts";
import { RAW_UNDEFINED } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { allocating } from "../heap/gc/policy.ts";
import { builtinClass } from "../objects/classes/builtin.ts";
import { kindOfHandle } from "../objects/handles/fields.ts";
import { cellOfHandle } from "../objects/handles/handles.ts";
import { handleFor } from "../objects/handles/kinds.ts";
import type { Builtin } from "../objects/classes/layouts.ts";
import { encodeAtHand, load, store } from "../objects/handles/slots.ts";
import type { SendableValue } from "../objects/classes/types.ts";
import { freeze, isFrozen } from "../objects/handles/values.ts";
import { placeInMap, placeInSet } from "./bytes/encode.ts";
import { malformed } from "./bytes/refusal.ts";

/** How to read and write the items of one built-in class. */
interface Collection {
  items(source: object, cell: number): unknown[];
  add(copy: object, cell: number, items: unknown[]): void;
  place(index: number, items: readonly unknown[]): string;
}

const BUFFER = "SendableArrayBuffer";
const indexPlace = (index: number): string => `[${index}]`;

const collections = new Map<string, Collection>([
  ["SendableArray", {
    items: elementsOf,
    add: (copy, cell, items) => insertAll(copy, cell, items, false),
    place: indexPlace,
  }],
  ["SendableMap", { items: itemsOf, add: putAll, place: placeInMap }],
  ["SendableSet", {
    items: membersOf,
    add: (copy, cell, items) => putAll(copy, cell, items.flatMap((item) => [item, 0])),
    place: placeInSet,
  }],
  ["SendableLruCache", {
    items: (source, cell) => [SendableLruCache.prototype.getCapacity.call(source), ...itemsOf(source, cell)],
    add(copy, _cell, items): void {
      const { put, updateCapacity } = SendableLruCache.prototype;
      updateCapacity.call(copy, items[0] as number);
      for (let i = 1; i < items.length; i += 2) put.call(copy, items[i], items[i + 1]);
    },
    place: (index, items) => placeInMap(index - 1, items.slice(1)),
  }],
  [TABLE_NAME, { items: itemsOfTable, add: (copy, _cell, items) => refillTable(copy, items), place: indexPlace }],
  [STRING_COLUMN_NAME, {
    items: itemsOfStrings,
    add: (copy, _cell, items) => refillStrings(copy, items),
    place: indexPlace,
  }],
  ["BitVector", {
    items: (source) => [...BitVector.prototype.values.call(source)],
    add: (copy, _cell, bits) => bits.forEach((bit) => BitVector.prototype.push.call(copy, bit as number)),
    place: indexPlace,
  }],
]);

/** The shared buffer that stands for each snapshot, so that views of one buffer are copied as views of one buffer. */
const rebuilt = new WeakMap<ArrayBufferLike, SendableArrayBuffer>();

/** Returns the name of the built-in typed array class that `builtin` is the shared form of. */
function viewName(builtin: Builtin): string | undefined {
  const name = builtin.name.slice("Sendable".length);
  return Object.hasOwn(TYPED_ARRAYS, name) ? name : undefined;
}

/** Whether the objects of a class with this built-in ancestor are data. Locks, channels and native objects are not. */
export function isCopyable(builtin: Builtin | undefined): boolean {
  if (builtin === undefined) return true;
  return collections.has(builtin.name) || builtin.name === BUFFER || viewName(builtin) !== undefined;
}

/** Returns an ordinary view of a snapshot of a buffer's or typed array's bytes. `snapshots` has those taken so far. */
export function detailOf(source: object, snapshots: Map<object, ArrayBuffer>): ArrayBufferView | undefined {
  const { builtin } = kindOfHandle(source).layout;
  const view = arktsView(source);
  if (view === undefined && builtin?.name !== BUFFER) return undefined;
  const buffer = view?.buffer ?? source as SendableArrayBuffer;
  if (!snapshots.has(buffer)) snapshots.set(buffer, bytesOf(buffer).slice().buffer);
  if (view === undefined) return new Uint8Array(snapshots.get(buffer)!);
  const Plain = globalThis[viewName(builtin!) as "Uint8Array"];
  return new Plain(snapshots.get(buffer)!, view.byteOffset, (source as Uint8Array).length);
}

/** Makes a buffer or typed array of the library's own class, with the bytes of `detail`. */
function rebuild(builtin: Builtin, detail: unknown): object {
  const name = viewName(builtin);
  if (!(detail instanceof globalThis[(name ?? "Uint8Array") as "Uint8Array"])) throw malformed("a buffer has no bytes");
  if (!rebuilt.has(detail.buffer)) rebuilt.set(detail.buffer, bufferOfBytes(new Uint8Array(detail.buffer)));
  const buffer = rebuilt.get(detail.buffer)!;
  return name === undefined ? buffer : new TYPED_ARRAYS[name](buffer, detail.byteOffset, detail.length);
}

/** What `createBlank` needs to know of a class. */
export interface Blueprint {
  readonly prototype: object | undefined;
  readonly builtin: Builtin | undefined;
  readonly fieldCount: number;
  /** Returns the class's shape. It is called in a heap operation. */
  shape(): number;
}

/** Makes an object with no items, whose fields are undefined. */
export function createBlank({ prototype, builtin, fieldCount, shape }: Blueprint, detail: unknown): object {
  const model = builtin === undefined || collections.has(builtin.name) ? undefined : rebuild(builtin, detail);
  if (model !== undefined && prototype === builtinClass(builtin!.name)!.prototype) return model;
  // The copy's handle finds the bytes as another thread's would, and encoding the model makes them available.
  encodeAtHand(model);
  const hidden = builtin?.hidden ?? [];
  const count = hidden.length + fieldCount;
  return allocating(count, () => {
    const cell = allocateObject(shape(), count);
    // A subclass of a buffer or a view takes the model's slots, which never change.
    const modelCell = model === undefined ? 0 : cellOfHandle(model);
    for (let i = 0; i < count; i++) {
      f64[cell + 1 + i] = i >= hidden.length ? RAW_UNDEFINED : modelCell === 0 ? hidden[i] : f64[modelCell + 1 + i];
    }
    return handleFor(cell);
  }, model);
}

/** Returns the contents of `source`. A collection's items are read at one instant, and its fields one by one. */
export function contentsOf(source: object): unknown[] {
  const { names, firstField, builtin } = kindOfHandle(source).layout;
  const cell = cellOfHandle(source);
  const contents: unknown[] = [isFrozen(source)];
  for (let i = 0; i < names.length; i++) contents.push(load(source, cell + firstField + i));
  const collection = builtin && collections.get(builtin.name);
  return collection === undefined ? contents : contents.concat(collection.items(source, cell));
}

/** Describes where `contents[index]` is within `source`, for an error's path. */
export function placeIn(source: object, index: number, contents: readonly unknown[]): string {
  const { names, builtin } = kindOfHandle(source).layout;
  if (index <= names.length) return `.${names[index - 1]}`;
  return collections.get(builtin!.name)!.place(index - 1 - names.length, contents.slice(1 + names.length));
}

/** Puts contents into a blank object. */
export function fillBlank(blank: object, contents: unknown[]): void {
  const { names, firstField, builtin } = kindOfHandle(blank).layout;
  const cell = cellOfHandle(blank);
  for (let i = 0; i < names.length; i++) {
    if (!store(blank, cell + firstField + i, contents[1 + i])) throw malformed(`${names[i]} holds what no field can`);
  }
  if (contents.length > 1 + names.length) {
    collections.get(builtin?.name ?? "")?.add(blank, cell, contents.slice(1 + names.length));
  }
  if (contents[0] === true) freeze(blank as SendableValue);
}
