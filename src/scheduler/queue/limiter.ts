/**
 * A **gate** holds runs back from the queues. It lets a run through when nothing blocks it and fewer than its capacity
 * are through already, first in first out. That one rule gives runners, dependencies, and the runs of one task never
 * overlapping. Its words change in `queue.ts` and here, under the pool's guard.
 */

import { i32 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import { joinPool, withPool } from "../members.ts";

/** The head and tail of the list of HELD runs, and its length. */
export const HELD_LIST = 2;
export const HELD_COUNT = 4;
/** The number of runs that are through and not DONE. */
export const ACTIVE = 5;
/** The number of prerequisites that have not ended. */
export const BLOCKERS = 6;
/** Constant: the most runs that may be through, the most that may be held (0 for any number), and the maker's word. */
export const CAPACITY = 7;
export const HELD_CAPACITY = 8;
const LABEL = 9;

/** A gate. It is a Sendable, so that it lives while a thread or a run refers to it. */
export class Gate extends BuiltinObject {
  /** `label` is any small non-negative integer that its maker wants other threads to see. */
  constructor(capacity = 1, heldCapacity = 0, label = 0) {
    super();
    const words = cellOfGate(this) * 2;
    i32[words + CAPACITY] = Math.min(capacity, 2 ** 31 - 1);
    i32[words + HELD_CAPACITY] = Math.min(heldCapacity, 2 ** 31 - 1);
    i32[words + LABEL] = label;
  }

  /** What it was made with. */
  get settings(): { capacity: number; heldCapacity: number; label: number } {
    const words = cellOfGate(this) * 2;
    return { capacity: i32[words + CAPACITY], heldCapacity: i32[words + HELD_CAPACITY], label: i32[words + LABEL] };
  }

  /** Adds prerequisites, or with a negative `count` removes some, before any run has come to it. */
  addBlockers(count: number): void {
    joinPool();
    withPool(() => i32[cellOfGate(this) * 2 + BLOCKERS] += count);
    keepAlive(this);
  }
}

/** The cell of a gate. */
const cellOfGate: (gate: object) => number = defineBuiltin(Gate, "Gate", [0, 0, 0, 0]);
