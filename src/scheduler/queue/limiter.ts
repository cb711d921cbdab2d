/**
 * A **limiter** holds tasks back from the queues. It lets them through first in, first out, while it has no unfinished
 * prerequisite and fewer than its capacity are active. That one rule gives limits, sequences and dependencies. All of a
 * limiter's tasks and prerequisites must be of one pool. Its words change in `queue.ts` and here, under the lock.
 */

import { i32 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { keepAlive } from "../../platform/engine/gc.ts";
import * as L from "../layout.ts";
import { withLock } from "../members.ts";

/** A limiter. It is a Sendable, so that it lives while a thread or a task refers to it. */
export class Limiter extends BuiltinObject {
  /** `label` is any small non-negative integer that its maker wants other threads to see. */
  constructor(capacity = 1, heldCapacity = 0, label = 0) {
    super();
    const words = cellOfLimiter(this) * 2;
    i32[words + L.CAPACITY] = Math.min(capacity, L.UNLIMITED);
    i32[words + L.HELD_CAPACITY] = Math.min(heldCapacity, L.UNLIMITED);
    i32[words + L.LABEL] = label;
  }

  /** What it was made with. */
  get settings(): { capacity: number; heldCapacity: number; label: number } {
    const at = cellOfLimiter(this) * 2;
    return { capacity: i32[at + L.CAPACITY], heldCapacity: i32[at + L.HELD_CAPACITY], label: i32[at + L.LABEL] };
  }

  /** Adds prerequisites, or with a negative `count` removes some, before any task has come to it. */
  addPrerequisites(count: number): void {
    withLock(() => i32[cellOfLimiter(this) * 2 + L.PREREQUISITES] += count);
    keepAlive(this);
  }
}

const cellOfLimiter: (limiter: object) => number = /* @__PURE__ */ defineBuiltin(Limiter, "Limiter", [0, 0, 0, 0]);
