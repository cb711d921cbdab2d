/**
 * Cells that are made ahead for a class with many instances, so that `new` seldom needs a heap operation.
 *
 * One operation allocates a batch, fills each cell with the class's defaults, and roots it as if it had a handle. No
 * other thread knows these cells, and the collector takes them for any others. Their roots last only while their
 * cohorts are held, so what is left of a batch is given up when that ends.
 */

import { isCollectionDue } from "../../heap/alloc/allocator.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { cohortOf, holdingPeriod, rootMember } from "../handles/cohorts.ts";

/** A batch takes about this many slots, which is what one cohort spans. */
const BATCH_SLOTS = 256;

export class Stock {
  readonly #allocate: () => number;
  readonly #isLean: boolean;
  readonly #cells: Int32Array;
  #next = 0;
  /** The `holdingPeriod` in which the cells were rooted. */
  #period = -1;

  /** `allocate` returns a whole cell of `slots`, in an operation. */
  constructor(allocate: () => number, slots: number, isLean: boolean) {
    this.#allocate = allocate;
    this.#isLean = isLean;
    this.#cells = new Int32Array(Math.ceil(BATCH_SLOTS / Math.max(slots, 4)));
  }

  /** Returns a cell, whose handle must be in its cohort before the next operation. Outside operations. */
  take(): number {
    // Refilling is also where a collection begins, which native objects can make due long before a batch is used up.
    if (this.#next === this.#cells.length || this.#period !== holdingPeriod || isCollectionDue) this.#refill();
    return this.#cells[this.#next++];
  }

  #refill(): void {
    allocating(0, () => {
      const cells = this.#cells;
      for (let index = 0; index < cells.length; index++) {
        const cell = cells[index] = this.#allocate();
        rootMember(cohortOf(cell), cell, this.#isLean);
      }
      this.#next = 0;
      this.#period = holdingPeriod;
    });
  }
}
