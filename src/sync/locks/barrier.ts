/** Waiting for each other. A barrier's cell is a queue, and two words that change under its spin lock. */

import { i32 } from "../../heap/memory.ts";
import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { checkLock, defineLockClass } from "../core/lock_class.ts";
import { noteOrigin } from "../core/module_locks.ts";
import {
  asyncLimits,
  type AsyncWaitOptions,
  blockingLimits,
  checkCount,
  type Limits,
  type WaitOptions,
} from "../core/options.ts";
import { DONE, grantAll, Request, type Rules, WAIT } from "../core/parking.ts";
import { wait } from "../core/wait.ts";

// In words from the queue.
const PARTIES = 4;
/** Those who wait in this round. One whose thread dies has still arrived. */
const ARRIVED = 5;

const rules: Rules = {
  name: "Barrier",
  take(request): number {
    const words = request.queue * 2;
    if (request.node !== undefined || i32[words + ARRIVED] + 1 < i32[words + PARTIES]) return WAIT;
    grantAll(request);
    i32[words + ARRIVED] = 0;
    request.value = true;
    return DONE;
  },
  isOpen: () => false,
  count(queue, change): void {
    i32[queue * 2 + ARRIVED] += change;
  },
};

/**
 * Holds callers back until a given number of them wait, and then lets them all go. It can be used again at once.
 *
 * ```ts
 * import { Barrier } from "sendable";
 *
 * const barrier = new Barrier(2);
 * await Promise.all([barrier.waitAsync(), barrier.waitAsync()]);
 * ```
 */
export class Barrier extends BuiltinObject {
  /** Makes a barrier for `parties` callers in each round. */
  constructor(parties: number) {
    checkCount(parties, 1, "make a Barrier whose number of parties is");
    super();
    Atomics.store(i32, queueOf(this) * 2 + PARTIES, parties);
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /**
   * Blocks until all parties wait. One that times out no longer counts, and the others go on waiting.
   *
   * @returns True for one caller in each round: the last to arrive.
   */
  wait(options?: WaitOptions): boolean {
    const request = arrival(this, blockingLimits(options));
    wait(request);
    return request.value === true;
  }

  /** As `wait`, without blocking. */
  async waitAsync(options?: AsyncWaitOptions): Promise<boolean> {
    const request = arrival(this, asyncLimits(options));
    await wait(request);
    return request.value === true;
  }
}

/** The last slot of the cell. */
const ORIGIN = 4;
const readCell = /* @__PURE__ */ defineLockClass(Barrier, "Barrier", ORIGIN);

function arrival(barrier: object, limits: Limits): Request {
  // A round that was ended only in part would leave the rest of its parties waiting.
  reserveStack();
  return new Request(barrier, queueOf(barrier), rules, limits);
}

function queueOf(barrier: object): number {
  return 1 + checkLock(barrier, readCell(barrier), "Barrier", ORIGIN);
}
