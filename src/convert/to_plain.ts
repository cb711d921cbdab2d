/**
 * Deep conversion of shared values into ordinary ones. It reads cells, not handles, which would cost more than the
 * copies do. Every cell that it has met stays on the stack, so no address that it remembers can be used again.
 */

import { bitsOf, cellOf, RESERVED, TAG_MASK, TAG_OBJECT } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { hasPlainHandle } from "../objects/handles/handles.ts";
import { STRING_COLUMN_NAME } from "../collections/table/string_column.ts";
import { TABLE_NAME } from "../collections/table/table.ts";
import { handleFor, kindOfShape } from "../objects/handles/kinds.ts";
import { shapeOf } from "../objects/classes/shapes.ts";
import { decode, encodeAtHand } from "../objects/handles/slots.ts";
import { bufferCellOf, bytesOf, type SendableArrayBuffer } from "../collections/binary/array_buffer.ts";
import { ARRAY_NAME, rawElements } from "../collections/array/store.ts";
import type { Plain } from "./types.ts";
import { MOST_OBJECTS, MOST_VALUES, pastLimit } from "./limits.ts";
import { LongOperation } from "./long_operation.ts";
import { addProperty, OrdinaryParts } from "./ordinary_parts.ts";
import { MAP_NAME, rawEntries, SET_NAME } from "../collections/map/hash_table.ts";
import { PLAIN_CLASSES } from "../collections/binary/typed_arrays.ts";

const ACTION = "copy the value";
const tagOf = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Int8Array.prototype), Symbol.toStringTag)!.get!;

/** A table or a column of strings, and its copy. Its rows can be read only outside the operation. */
type TableCopy = [table: { toJSON(): unknown[] }, rows: unknown[]];

class Copier {
  readonly #out: LongOperation;
  readonly #copies = new Map<number, object>();
  /** The cells whose copies are still empty, and those copies. */
  readonly #cells: number[] = [];
  readonly #targets: object[] = [];

  readonly #parts: OrdinaryParts;
  readonly #tables: TableCopy[];

  constructor(out: LongOperation, parts: OrdinaryParts, tables: TableCopy[]) {
    this.#out = out;
    this.#parts = parts;
    this.#tables = tables;
  }

  copy(raw: number): unknown {
    const root = this.#valueOf(raw);
    while (this.#cells.length > 0) this.#fill(this.#cells.pop()!, this.#targets.pop()!);
    return root;
  }

  #valueOf(raw: number): unknown {
    const bits = bitsOf(raw);
    if ((bits & TAG_MASK) !== TAG_OBJECT) return decode(raw);
    const known = this.#copies.get(bits >>> 3);
    if (known !== undefined) return known;
    if (this.#copies.size === MOST_OBJECTS) throw pastLimit(ACTION, MOST_OBJECTS, "objects");
    this.#out.push(raw);
    const copy = this.#begin(cellOf(raw));
    this.#copies.set(bits >>> 3, copy);
    return copy;
  }

  #begin(cell: number): object {
    const name = kindOfShape(shapeOf(cell)).layout.builtin?.name;
    let target: object;
    if (hasPlainHandle(cell)) return this.#parts.add(handleFor(cell)) as object;
    if (name === TABLE_NAME || name === STRING_COLUMN_NAME) {
      this.#tables.push([handleFor(cell) as TableCopy[0], target = []]);
      return target as object;
    }
    if (name === undefined) target = {};
    else if (name === ARRAY_NAME) target = [];
    else if (name === MAP_NAME) target = new Map();
    else if (name === SET_NAME) target = new Set();
    else return copyBytes(handleFor(cell));
    this.#cells.push(cell);
    this.#targets.push(target);
    return target;
  }

  #fill(cell: number, target: object): void {
    const { names, firstField, builtin } = kindOfShape(shapeOf(cell)).layout;
    if (builtin !== undefined) this.#fillCollection(cell, target);
    for (let index = 0; index < names.length; index++) {
      const raw = f64[cell + firstField + index];
      addProperty(target, names[index], raw > RESERVED ? raw : this.#valueOf(raw));
      this.#out.step();
    }
  }

  #fillCollection(cell: number, target: object): void {
    const out = this.#out;
    const raws = Array.isArray(target) ? rawElements(cell) : rawEntries(cell);
    if (raws.length > MOST_VALUES) throw pastLimit(ACTION, MOST_VALUES, "values in one collection");
    // Another thread may drop these while this one lets a collection run.
    out.alsoKeeps = raws;
    for (let index = 0; index < raws.length; index++) {
      const raw = raws[index];
      const value = raw > RESERVED ? raw : this.#valueOf(raw);
      if (Array.isArray(target)) target.push(value);
      else if (target instanceof Map) target.set(value, this.#valueOf(raws[++index]));
      else {
        (target as Set<unknown>).add(value);
        index++;
      }
      out.step();
    }
    out.alsoKeeps = undefined;
  }
}

/** An ordinary copy of a shared typed array or buffer. Any other handle, such as a lock's, stands for itself. */
function copyBytes(handle: object): object {
  if (bufferCellOf(handle) !== 0) return new Uint8Array(bytesOf(handle as SendableArrayBuffer)).buffer;
  const name = tagOf.call(handle) as string | undefined;
  return name === undefined ? handle : new PLAIN_CLASSES[name](handle as never);
}

/**
 * Returns a deep copy of `value` in which every shared object, collection and typed array is an ordinary one, also
 * inside plain objects, arrays, maps and sets. Cycles and repeated references are kept; Sendable classes are not.
 * Locks, functions, instances of ordinary classes and a `value` that holds nothing shared stay as they are. Each
 * collection is read atomically, but the whole is not.
 *
 * ```ts
 * import { toPlain, toSendable } from "sendable";
 *
 * const copy = { ...toPlain(toSendable({ sizes: [1, 2] })), sorted: true };
 * ```
 */
export function toPlain<T>(value: T): Plain<T> {
  const parts = new OrdinaryParts(value);
  if (parts.handles.size === 0 && !parts.hasImmutable) return value as Plain<T>;
  const copies = new Map<object, unknown>();
  const tables: TableCopy[] = [];
  LongOperation.run(false, parts, (out) => {
    const copier = new Copier(out, parts, tables);
    for (const handle of parts.handles) copies.set(handle, copier.copy(encodeAtHand(handle)));
  });
  for (const [table, rows] of tables) for (const row of table.toJSON()) rows.push(row);
  const isUnchanged = !parts.hasImmutable && [...copies].every(([handle, copy]) => handle === copy);
  return isUnchanged ? value as Plain<T> : parts.copy(value, copies) as Plain<T>;
}
