/**
 * **Plain handles** are ordinary frozen data, which a thread builds from what the cell holds: the roots of immutables.
 *
 * Building one may take long. So it is done outside the heap operation that asked for it where that is possible, and
 * the latest ones are kept for a while even if nothing refers to them, as happens in a pool thread between two tasks.
 */

import { scrub } from "../../platform/engine/gc.ts";
import type { Brand, Maker } from "../classes/templates.ts";
import { PLACE } from "./handles.ts";

/** How the plain handles of a built-in class are made. */
export interface PlainHandles {
  /** Returns the data for `cell`, with its root not yet frozen. In an operation. */
  build(cell: number): object;
  /** The same, outside operations. The caller keeps the cell alive. */
  buildAhead(cell: number): object;
  /** Freezes the root. */
  finish(root: object): void;
}

/** The kept handles may stand for this many stored bytes, beside a few times the size of the largest of them. */
const KEPT_BYTES = 4 * 2 ** 20;
const LARGEST_KEPT = 3;
/** What even the smallest counts as, since the shared objects inside it are kept too. */
const LEAST_SIZE = 16 * 2 ** 10;

let kept: { readonly root: object; readonly size: number }[] = [];
let builtAhead: object | undefined;

/** Returns the maker of plain handles. */
export function plainMaker({ build, finish }: PlainHandles, Brand: Brand): Maker {
  return (cell, cohort) => {
    const root = builtAhead ?? build(cell);
    new Brand(root, cell, cohort);
    finish(Object.defineProperty(root, PLACE, { value: cell >>> 2 }));
    return root;
  };
}

/** Runs `makeHandle`, which makes at most one handle, and has that handle be `root`. In an operation. */
export function withRoot(root: object, makeHandle: () => object): object {
  builtAhead = root;
  try {
    return makeHandle();
  } finally {
    builtAhead = undefined;
  }
}

/** Keeps `root`, which was built from `size` bytes, until newer ones take its place. */
export function keepForReuse(root: object, size: number): void {
  kept.push({ root, size: Math.max(size, LEAST_SIZE) });
  let total = 0;
  let largest = 0;
  const oldest = kept.findLastIndex(({ size }) => {
    largest = Math.max(largest, size);
    return (total += size) > KEPT_BYTES + LARGEST_KEPT * largest;
  });
  kept.splice(0, oldest + 1);
}

/**
 * Lets go of the handles that are kept only for reuse, when the heap has doubled or is short of room. Their sizes leave
 * out the shared objects inside them, which may be far larger.
 */
export function dropKeptHandles(): void {
  scrub(kept);
  kept = [];
}
