/** The public face of `semaphore_state.ts`. */

import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { addAsyncHolds } from "../core/async_holds.ts";
import { acquireAsync } from "../core/async_wait.ts";
import { block, tryOnce } from "../core/blocking.ts";
import { SOON } from "../core/debts.ts";
import {
  checkBlockingCallback,
  checkCallback,
  Hold,
  type LockGuard,
  refusePromise,
  runHolding,
  type SyncCallback,
} from "./lock_guard.ts";
import {
  type AsyncWaitOptions,
  checkCount,
  limitsOf,
  throwBadReceiver,
  timeoutOf,
  type WaitOptions,
} from "../core/options.ts";
import { Request } from "../core/parking.ts";
import {
  initialize,
  LOOSE,
  noteAsyncPermit,
  releaseLoose,
  releaseScoped,
  resetSemaphore,
  rules,
  SCOPED,
  SEMAPHORE_SLOTS,
} from "./semaphore_state.ts";

/**
 * A number of permits, given out in the order of the calls.
 *
 * ```ts
 * import { Semaphore } from "sendable";
 *
 * const downloads = new Semaphore(4);
 * await downloads.withPermitAsync(async () => {
 *   // At most four of these run at once, in all threads together.
 * });
 * ```
 *
 * A call that finds no permit free while a thread that has ended holds one throws `ERR_LOCK_ABANDONED`.
 */
export class Semaphore extends BuiltinObject {
  /**
   * Makes a semaphore with all its permits free.
   *
   * @param permits The most that can be free at once. With 0 there is no such limit: the semaphore counts signals.
   */
  constructor(permits: number) {
    checkCount(permits, 0, "make a Semaphore whose number of permits is");
    super();
    initialize(cellOf(this), permits);
  }

  /** Blocks until it has a permit. Give it back with `using`, the guard, or `release` in any thread. */
  acquire(options?: WaitOptions): LockGuard {
    const cell = cellOf(this);
    const hold = new Hold(this, cell, releaseLoose);
    block(new Request(this, cell + 1, rules, false, LOOSE), timeoutOf(options));
    return hold;
  }

  /** As `acquire`, without blocking. */
  async acquireAsync(options?: AsyncWaitOptions): Promise<LockGuard> {
    const cell = cellOf(this);
    const hold = new Hold(this, cell, releaseLoose);
    const waiting = acquireAsync(new Request(this, cell + 1, rules, true, LOOSE), limitsOf(options));
    if (waiting !== undefined) await waiting;
    try {
      noteAsyncPermit(this, cell);
    } catch {
      await SOON; // For an empty stack.
      noteAsyncPermit(this, cell);
    }
    return hold;
  }

  /** Takes a permit if that needs no wait, and returns whether it did. */
  tryAcquire(): boolean {
    return tryOnce(new Request(this, cellOf(this) + 1, rules, false, LOOSE));
  }

  /** Gives back a permit that any thread has acquired. Throws `ERR_LOCK_NOT_HELD` if none is out. */
  release(): void {
    releaseLoose(this, cellOf(this));
  }

  /** Runs a synchronous callback with a permit, and returns its result. */
  withPermit<T, Promised = never>(callback: SyncCallback<T, Promised>, options?: WaitOptions): T {
    checkBlockingCallback(callback, "withPermit");
    const result = runHolding(this, cellOf(this), acquireScoped, releaseScoped, callback, timeoutOf(options));
    return refusePromise(result as T, "withPermit");
  }

  /** Waits for a permit without blocking, and keeps it until the callback's result has settled. */
  async withPermitAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    checkCallback(callback, "withPermitAsync");
    const cell = cellOf(this);
    await acquireAsync(new Request(this, cell + 1, rules, true, SCOPED), limitsOf(options));
    try {
      return await callback();
    } finally {
      releaseScoped(this, cell);
      addAsyncHolds(-1);
    }
  }

  /** Gives back the permits of threads that have ended, and returns whether there were any. */
  reset(): boolean {
    return resetSemaphore(this, cellOf(this));
  }
}

const readCell = defineBuiltin(Semaphore, "Semaphore", SEMAPHORE_SLOTS);

function cellOf(semaphore: object): number {
  return readCell(semaphore) || throwBadReceiver("Semaphore", semaphore);
}

function acquireScoped(lock: object, cell: number, timeout: number): void {
  block(new Request(lock, cell + 1, rules, false, SCOPED), timeout);
}
