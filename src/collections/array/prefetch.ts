/**
 * Brings the objects that a loop is about to visit into the processor's cache.
 *
 * Reading a field of an element is a chain of four loads, from the cohort to the cell, and one more step to an object
 * that it refers to is another four. In a large structure each of them misses the cache, and the loop's own code is too
 * long for the processor to start on the next element meanwhile. The short loops here let it overlap many such chains.
 *
 * Nothing that is read here is believed, so it needs neither an operation nor a version.
 */

import { bitsOf, TAG_MASK, TAG_OBJECT } from "../../heap/encoding.ts";
import { COUNT_SHIFT } from "../../heap/layout.ts";
import { fieldViews } from "../../heap/memory.ts";
import { handleAtHand, heldCohortCount } from "../../objects/handles/cohorts.ts";

/** How many elements are fetched at a time. */
export const PREFETCHED = 16;
/** The handles of fewer cohorts than this stay in the cache anyway. */
const LEAST_COHORTS = 512;
/** Objects within this many slots of each other were made in order, and the processor foresees those by itself. */
const NEARBY = 2 ** 12;
/** How many slots of each element are looked at for references. */
const MOST_SLOTS = 7;

const views = fieldViews;
const targets = /* @__PURE__ */ new Float64Array(PREFETCHED * MOST_SLOTS);
/** Never read: it keeps the engine from dropping the loads. */
const sink = /* @__PURE__ */ new Int32Array(1);

/** Whether this thread uses so many objects that `prefetch` pays. */
export function isPrefetchUseful(): boolean {
  return heldCohortCount() >= LEAST_COHORTS;
}

/** Fetches the objects in `count` slots from `from`, which is at most `PREFETCHED`, and those that they refer to. */
export function prefetch(from: number, count: number): void {
  const { f64: slots, i32: words } = views;
  if (count < 2 || from + count > slots.length) return;
  const first = objectIn(slots[from]);
  if (first === 0 || Math.abs(objectIn(slots[from + count - 1]) - first) < NEARBY) return;
  touch(slots, from, count);
  let found = 0;
  for (let slot = from; slot < from + count; slot++) {
    const cell = objectIn(slots[slot]);
    if (cell === 0 || cell + MOST_SLOTS >= slots.length) continue;
    for (let at = cell + Math.min(words[cell << 1] >>> COUNT_SHIFT, MOST_SLOTS); at > cell; at--) {
      if (objectIn(slots[at]) !== 0) targets[found++] = slots[at];
    }
  }
  touch(targets, 0, found);
}

function objectIn(raw: number): number {
  const bits = bitsOf(raw);
  return (bits & TAG_MASK) === TAG_OBJECT ? bits >>> 3 : 0;
}

/** Loads from the cell and from the handle of each of `count` raw values. */
function touch(raws: Float64Array, from: number, count: number): void {
  let sum = 0;
  for (let index = from; index < from + count; index++) {
    const raw = raws[index];
    sum ^= views.i32[bitsOf(raw) >>> 3 << 1];
    if (typeof handleAtHand(raw) === "function") sum++;
  }
  sink[0] = sum;
}
