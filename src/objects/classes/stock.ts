/**
 * Cells that are made ahead for a class with many instances, so that `new` seldom needs a heap operation.
 *
 * One operation takes a run of cells in one cohort, fills them with the class's defaults, and roots them. No other
 * thread knows these cells, and the collector treats them as any others. Their roots last only while their cohort is
 * held, so what is left of a run is given up when that ends.
 */

import { allocateFollowing, cellSizeFor, isCollectionDue } from "../../heap/alloc/allocator.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { COHORT_SHIFT } from "../../heap/gc/roots.ts";
import { fieldViews } from "../../heap/memory.ts";
import { cohortOf, holdingPeriod, rootMembers } from "../handles/cohorts.ts";

/** Too few cells that are larger than this fit a cohort for a stock to pay. */
export const LARGEST_STOCKED = 64;

export class Stock {
  readonly #allocate: () => number;
  readonly #slots: number;
  readonly #cellSize: number;
  readonly #isLean: boolean;
  #next = 0;
  #end = 0;
  /** The `holdingPeriod` in which the cells were rooted. */
  #period = -1;

  /** `allocate` returns a blank object of `slots`, header included, in an operation. */
  constructor(allocate: () => number, slots: number, isLean: boolean) {
    this.#allocate = allocate;
    this.#slots = slots;
    this.#cellSize = cellSizeFor(slots);
    this.#isLean = isLean;
  }

  /** Returns a cell, whose handle must be in its cohort before the next operation. Outside operations. */
  take(): number {
    // Refilling is also where a collection begins, which native objects can make due long before a run is used up.
    if (this.#next === this.#end || this.#period !== holdingPeriod || isCollectionDue) allocating(0, this.#refill);
    const cell = this.#next;
    this.#next = cell + this.#cellSize;
    return cell;
  }

  readonly #refill = (): void => {
    const first = this.#allocate();
    const end = allocateFollowing(first, this.#slots, (first >>> COHORT_SHIFT) + 1 << COHORT_SHIFT);
    // This also makes the views cover the run.
    const cohort = cohortOf(first);
    const slots = fieldViews.f64, size = this.#cellSize, count = this.#slots;
    // A header can be copied as a number, since the address in its upper word is too small to make it a NaN.
    for (let cell = first + size; cell < end; cell += size) {
      for (let offset = 0; offset < count; offset++) slots[cell + offset] = slots[first + offset];
    }
    rootMembers(cohort, first, end, this.#isLean);
    this.#next = first;
    this.#end = end;
    this.#period = holdingPeriod;
  };
}
