/**
 * A **shape** describes an object to any thread, whether or not that thread has its class. It is a LIST cell, kept
 * alive by its objects' headers. Its maker writes it before the first object; only `EXPORT` may be set later, once.
 */

import { allocateList } from "../../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_FUNCTION, TAG_INTERNAL } from "../../heap/encoding.ts";
import { withSpinLock } from "../../heap/spin_lock.ts";
import { CLASS_COUNT } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { ENTRY_VALUE, ENTRY_WORDS } from "../../heap/registry.ts";
import { readText, writeString } from "../../heap/strings.ts";

/** The JSON of a `ShapeDescription`. */
const SIGNATURE = 1;
/** The export of the object's class, or `undefined` if that is not exposed. */
const EXPORT = 2;

/** The class's name (`null` for classless data), its built-in ancestor's if any, its fields, and whether it is lean. */
export type ShapeDescription = [name: string | null, builtin: string | null, fields: readonly string[], isLean?: true];

/** The shape of the object in `cell`. */
export function shapeOf(cell: number): number {
  return i32[(cell << 1) + 1];
}

/** Makes a shape. In an operation. */
export function createShape(signature: string): number {
  const shape = allocateList(EXPORT);
  f64[shape + SIGNATURE] = writeString(signature);
  return shape;
}

/** The JSON of a shape's description. In an operation. */
export function signatureOf(shape: number): string {
  return readText(cellOf(f64[shape + SIGNATURE]));
}

/** The export of a shape's class, or 0. */
export function exportOfShape(shape: number): number {
  return cellOf(f64[shape + EXPORT]);
}

/** The shape that some thread has given the class of the export `cell`, or 0. */
export function shapeOfExport(cell: number): number {
  return cellOf(f64[cell + ENTRY_VALUE]);
}

/** Names `cell` as the class of `shape`, and offers the shape to threads that have yet to make one. In an operation. */
export function publishShape(shape: number, cell: number): void {
  const lock = (cell + ENTRY_WORDS) * 2 + 1;
  f64[shape + EXPORT] = reference(cell, TAG_FUNCTION);
  withSpinLock(lock, () => {
    if (shapeOfExport(cell) === 0) f64[cell + ENTRY_VALUE] = reference(shape, TAG_INTERNAL);
  });
  Atomics.add(i32, CLASS_COUNT, 1);
}
