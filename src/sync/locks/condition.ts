/** Waiting to be notified. A condition's cell is a queue and nothing else. */

import { threadId } from "../../heap/threads/table.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { describeValue } from "../../platform/errors.ts";
import { AMPLE, reserveStack } from "../../platform/engine/stack.ts";
import { waitAsync } from "../core/async_wait.ts";
import { block } from "../core/blocking.ts";
import { debts, payDebts, SOON } from "../core/debts.ts";
import { notHeld } from "./lock_guard.ts";
import { cellOfMutex, Mutex } from "./mutex.ts";
import {
  holderOf,
  isHeldAsync,
  lockMutex,
  lockMutexAsync,
  markHeldAsync,
  noteLost,
  unlockMutex,
} from "./mutex_state.ts";
import { EMPTY_LIST } from "../core/nodes.ts";
import {
  type AsyncWaitOptions,
  badArgument,
  limitsOf,
  NO_LIMITS,
  throwBadReceiver,
  timeoutOf,
  type WaitOptions,
} from "../core/options.ts";
import {
  change,
  firstLiving,
  grant,
  grantAll,
  type Place,
  poll,
  Request,
  type Rules,
  WAIT,
  withdraw,
} from "../core/parking.ts";

/** The rules of a queue whose waits only a grant ends. */
export const rules: Rules = { name: "Condition", take: () => WAIT, isOpen: () => false };

/** Grants the longest waiter, if there is one. */
export function grantOne({ queue }: Place): void {
  const node = firstLiving(queue);
  if (node !== 0) grant(queue, node);
}

/**
 * Lets the holder of a `Mutex` wait until another thread says that something has changed.
 *
 * ```ts
 * import { Condition, field, Mutex, Sendable } from "sendable";
 *
 * class Gate extends Sendable({ isOpen: false, mutex: field(() => new Mutex()), opened: field(() => new Condition()) }) {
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
  /**
   * Unlocks `mutex` and blocks until notified, as one step, and then locks it again. It does so after a timeout too,
   * however long that takes.
   */
  wait(mutex: Mutex, options?: WaitOptions): void {
    const timeout = timeoutOf(options);
    const cell = heldCell(mutex);
    const wasAsync = isHeldAsync(cell);
    const request = joinAndUnlock(this, mutex, false);
    try {
      block(request, timeout);
    } finally {
      lockAgain(mutex, cell);
      if (wasAsync) markHeldAsync(cell);
    }
  }

  /** As `wait`, without blocking. It locks `mutex` again after an abort too. */
  async waitAsync(mutex: Mutex, options?: AsyncWaitOptions): Promise<void> {
    const limits = limitsOf(options);
    const cell = heldCell(mutex);
    const request = joinAndUnlock(this, mutex, true);
    try {
      await waitAsync(request, limits);
    } finally {
      await lockMutexAsync(mutex, cell, NO_LIMITS).catch((error) => {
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

const readCell = defineBuiltin(Condition, "Condition", EMPTY_LIST);

function queueOf(condition: object): number {
  return 1 + (readCell(condition) || throwBadReceiver("Condition", condition));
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
    lockMutex(mutex, cell, Infinity);
  } catch (error) {
    noteLost(mutex);
    throw error;
  }
}

/** Joins first, so that whoever takes the mutex next finds this waiter. */
function joinAndUnlock(condition: object, mutex: Mutex, isAsync: boolean): Request {
  const request = new Request(condition, queueOf(condition), rules, isAsync);
  reserveStack(AMPLE);
  poll(request);
  try {
    unlockMutex(mutex, cellOfMutex(mutex));
  } catch (error) {
    debts[debts.length] = () => withdraw(request);
    SOON.then(payDebts);
    throw error;
  }
  return request;
}
