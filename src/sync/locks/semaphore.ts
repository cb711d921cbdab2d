/** The `Semaphore` class. `semaphore_state.ts` explains how it works. */

import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { checkLock, defineLockClass } from "../core/lock_class.ts";
import { noteOrigin } from "../core/module_locks.ts";
import { type AsyncWaitOptions, checkCount, DO_NOT_WAIT, type WaitOptions } from "../core/options.ts";
import { Request } from "../core/parking.ts";
import { tryOnce, wait } from "../core/wait.ts";
import {
  type Access,
  hold,
  holdAsync,
  type LockGuard,
  runHolding,
  runHoldingAsync,
  type SyncCallback,
} from "./lock_guard.ts";
import { initialize, LOOSE, releasePermit, resetSemaphore, rules, SCOPED, SEMAPHORE_SLOTS } from "./semaphore_state.ts";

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
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /** Blocks until it has a permit. Give it back with `using`, the guard, or `release` in any thread. */
  acquire(options?: WaitOptions): LockGuard {
    return hold(this, loose, options);
  }

  /** As `acquire`, without blocking. */
  acquireAsync(options?: AsyncWaitOptions): Promise<LockGuard> {
    return holdAsync(this, loose, options);
  }

  /** Takes a permit if that needs no wait, and returns whether it did. */
  tryAcquire(): boolean {
    return tryOnce(new Request(this, cellOf(this) + 1, rules, DO_NOT_WAIT, LOOSE));
  }

  /** Gives back a permit that any thread has acquired. Throws `ERR_LOCK_NOT_HELD` if none is out. */
  release(): void {
    loose.release(this, cellOf(this), false);
  }

  /** Runs a synchronous callback with a permit, and returns its result. */
  withPermit<T, Promised = never>(callback: SyncCallback<T, Promised>, options?: WaitOptions): T {
    return runHolding(this, scoped, callback, options);
  }

  /** Waits for a permit without blocking, and keeps it until the callback's result has settled. */
  withPermitAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    return runHoldingAsync(this, scoped, callback, options);
  }

  /** Gives back the permits of threads that have ended, and returns whether there were any. */
  reset(): boolean {
    return resetSemaphore(this, cellOf(this));
  }
}

/** The last slot of the cell. */
const ORIGIN = SEMAPHORE_SLOTS + 1;
const readCell = /* @__PURE__ */ defineLockClass(Semaphore, "Semaphore", ORIGIN);

function cellOf(semaphore: object): number {
  return checkLock(semaphore, readCell(semaphore), "Semaphore", ORIGIN);
}

const scoped = /* @__PURE__ */ createAccess(SCOPED);
const loose = /* @__PURE__ */ createAccess(LOOSE);

function createAccess(mode: number): Access {
  return {
    method: "withPermit",
    cellOf,
    acquire: (lock, cell, limits) => wait(new Request(lock, cell + 1, rules, limits, mode)),
    // A loose permit may be released by other code than acquired it, so any release may be that of an async one.
    release: (lock, cell, isAsync) => releasePermit({ lock, queue: cell + 1, rules }, mode, isAsync || mode === LOOSE),
  };
}
