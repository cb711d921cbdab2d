/**
 * Reading the references in a cell, for code that walks the heap inside an operation. Other threads may write slots
 * meanwhile, but each slot is read whole, and nothing that it refers to is freed before the operation ends.
 */

import { bitsOf, TAG_INTERNAL, TAG_MASK, TAG_OBJECT } from "../encoding.ts";
import { COUNT_SHIFT, KIND_MASK, LIST, OBJECT, PAGE_SLOTS, PAGE_TOP } from "../layout.ts";
import { f64, i32 } from "../memory.ts";

/** The slots of `cell` that may hold references are those from `cell + 1` up to this one. */
export function lastTracedSlot(cell: number): number {
  const header = i32[cell << 1];
  const kind = header & KIND_MASK;
  return cell + (kind === OBJECT ? header >>> COUNT_SHIFT : kind === LIST ? i32[(cell << 1) + 1] : 0);
}

/** Whether `cell` is a LIST, such as a collection's store. */
export function isList(cell: number): boolean {
  return (i32[cell << 1] & KIND_MASK) === LIST;
}

/** The object or internal cell that `slot` refers to, or 0. Strings and the like lead nowhere, so they give 0. */
export function containerAt(slot: number): number {
  const bits = bitsOf(f64[slot]);
  const tag = bits & TAG_MASK;
  return tag === TAG_OBJECT || tag === TAG_INTERNAL ? bits >>> 3 : 0;
}

/**
 * Returns a zero for each cell, to be indexed by `cell >>> 2`. Other threads may grow the heap past its end during a
 * walk. Such a cell reads as `undefined`, and the walk passes over it.
 */
export function tableOfCells(): Int32Array {
  return new Int32Array(Math.ceil(Atomics.load(i32, PAGE_TOP) * 1.25) * (PAGE_SLOTS / 4));
}
