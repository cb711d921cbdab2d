/** Waiting to be notified. A condition's cell is a queue and nothing else. */

import { threadId } from "../../heap/threads/table.ts";
import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { describeValue } from "../../platform/errors.ts";
import { checkLock, defineLockClass } from "../core/lock_class.ts";
import { noteOrigin } from "../core/module_locks.ts";
import {
  asyncLimits,
  type AsyncWaitOptions,
  AWAIT_FOREVER,
  badArgument,
  BLOCK_FOREVER,
  blockingLimits,
  type Limits,
  type WaitOptions,
} from "../core/options.ts";
import { change, grantAll, grantOne, poll, Request, type Rules, WAIT } from "../core/parking.ts";
import { wait } from "../core/wait.ts";
import { notHeld } from "./lock_guard.ts";
import { cellOfMutex, Mutex } from "./mutex.ts";
import { holderOf, isHeldAsync, lockMutex, markHeldAsync, noteLost, unlockMutex } from "./mutex_state.ts";

/** The rules of a queue whose waits only a grant ends. */
export const rules: Rules = { name: "Condition", take: () => WAIT, isOpen: () => false };

/**
 * Lets the holder of a `Mutex` wait until another thread says that something has changed.
 *
 * ```ts
 * import { Condition, field, Mutex, Sendable } from "sendable";
 *
 * class Gate extends Sendable({
 *   isOpen: false,
 *   mutex: field(() => new Mutex()),
 *   opened: field(() => new Condition()),
 * }) {
 *   pass(): void {
 *     this.mutex.withLock(() => {
 *       while (!this.isOpen) this.opened.wait(this.mutex);
 *     });
 *   }
 *   open(): void {
 *     this.mutex.withLock(() => this.isOpen = true);
 *     this.opened.notifyAll();
 *   }
 * }
 * ```
 */
export class Condition extends BuiltinObject {
  /** Makes a condition that nobody waits on. */
  constructor() {
    super();
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /**
   * Unlocks `mutex` and blocks until notified, as one step, and then locks it again. It does so after a timeout too,
   * however long that takes.
   */
  wait(mutex: Mutex, options?: WaitOptions): void {
    const limits = blockingLimits(options);
    const cell = heldCell(mutex);
    const wasAsync = isHeldAsync(cell);
    const request = joinAndUnlock(this, mutex, limits);
    try {
      wait(request);
    } finally {
      lockAgain(mutex, cell);
      if (wasAsync) markHeldAsync(cell);
    }
  }

  /** As `wait`, without blocking. It locks `mutex` again after an abort too. */
  async waitAsync(mutex: Mutex, options?: AsyncWaitOptions): Promise<void> {
    const limits = asyncLimits(options);
    const cell = heldCell(mutex);
    const request = joinAndUnlock(this, mutex, limits);
    try {
      await wait(request);
    } finally {
      await lockMutex(mutex, cell, AWAIT_FOREVER)?.catch((error) => {
        noteLost(mutex);
        throw error;
      });
    }
  }

  /** Ends the longest wait. With nobody waiting it does nothing. */
  notifyOne(): void {
    change({ lock: this, queue: queueOf(this), rules }, grantOne);
  }

  /** Ends every wait. */
  notifyAll(): void {
    change({ lock: this, queue: queueOf(this), rules }, grantAll);
  }
}

/** The last slot of the cell. */
const ORIGIN = 3;
const readCell = /* @__PURE__ */ defineLockClass(Condition, "Condition", ORIGIN);

function queueOf(condition: object): number {
  return 1 + checkLock(condition, readCell(condition), "Condition", ORIGIN);
}

function heldCell(mutex: Mutex): number {
  if (!(mutex instanceof Mutex)) {
    throw badArgument(`Cannot wait on a Condition with ${describeValue(mutex)}: pass the Mutex that this thread holds`);
  }
  const cell = cellOfMutex(mutex);
  if (holderOf(cell) !== threadId) throw notHeld("wait on a Condition with the Mutex");
  return cell;
}

function lockAgain(mutex: Mutex, cell: number): void {
  try {
    lockMutex(mutex, cell, BLOCK_FOREVER);
  } catch (error) {
    noteLost(mutex);
    throw error;
  }
}

/** Joins first, so that whoever takes the mutex next finds this waiter. */
function joinAndUnlock(condition: object, mutex: Mutex, limits: Limits): Request {
  const request = new Request(condition, queueOf(condition), rules, limits);
  // A waiter that joined and then overflowed would take a notification from the next one.
  reserveStack();
  poll(request);
  unlockMutex(mutex, cellOfMutex(mutex));
  return request;
}
