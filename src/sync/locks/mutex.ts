/** The `Mutex` class. `mutex_state.ts` explains how it works. */

import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { checkLock, defineLockClass } from "../core/lock_class.ts";
import { noteOrigin } from "../core/module_locks.ts";
import type { AsyncWaitOptions, Limits, WaitOptions } from "../core/options.ts";
import {
  type Access,
  hold,
  holdAsync,
  type LockGuard,
  runHolding,
  runHoldingAsync,
  type SyncCallback,
} from "./lock_guard.ts";
import { lockMutex, MUTEX_SLOTS, resetMutex, tryLockMutex, unlockMutex } from "./mutex_state.ts";

/**
 * A lock that one thread holds at a time. It is not re-entrant.
 *
 * ```ts
 * import { field, Mutex, Sendable } from "sendable";
 *
 * class Counter extends Sendable({ count: 0, mutex: field(() => new Mutex()) }) {}
 * const counter = new Counter();
 * counter.mutex.withLock(() => counter.count++);
 * ```
 *
 * Taking it throws `ERR_LOCK_ABANDONED` if its holder's thread has ended. A blocking call throws `ERR_DEADLOCK` if it
 * could never succeed.
 */
export class Mutex extends BuiltinObject {
  /** Makes a mutex that nobody holds. */
  constructor() {
    super();
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /** Blocks until this thread holds the lock. Release it with `using`, the guard or `unlock`. */
  lock(options?: WaitOptions): LockGuard {
    return hold(this, locking, options);
  }

  /** As `lock`, without blocking. */
  lockAsync(options?: AsyncWaitOptions): Promise<LockGuard> {
    return holdAsync(this, locking, options);
  }

  /** Takes the lock if that needs no wait, and returns whether it did. */
  tryLock(): boolean {
    return tryLockMutex(this, cellOfMutex(this));
  }

  /** Releases the lock. Throws `ERR_LOCK_NOT_HELD` if this thread does not hold it. */
  unlock(): void {
    unlockMutex(this, cellOfMutex(this));
  }

  /** Runs a synchronous callback under the lock, and returns its result. */
  withLock<T, Promised = never>(callback: SyncCallback<T, Promised>, options?: WaitOptions): T {
    return runHolding(this, locking, callback, options);
  }

  /** Waits for the lock without blocking, and holds it until the callback's result has settled. */
  withLockAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    return runHoldingAsync(this, locking, callback, options);
  }

  /** Frees the lock if its holder's thread has ended, and returns whether it did. A living holder keeps it. */
  reset(): boolean {
    return resetMutex(this, cellOfMutex(this));
  }
}

/** The last slot of the cell. */
const ORIGIN = MUTEX_SLOTS + 1;
const readCell = /* @__PURE__ */ defineLockClass(Mutex, "Mutex", ORIGIN);
const locking: Access = { method: "withLock", cellOf: cellOfMutex, acquire: lockMutex, release: unlockMutex };
const robust: Access = { method: "withLock", cellOf: cellOfMutex, acquire: lockRobustly, release: unlockMutex };

/** The cell of `mutex`, which must be a Mutex. */
export function cellOfMutex(mutex: object): number {
  return checkLock(mutex, readCell(mutex), "Mutex", ORIGIN);
}

/**
 * As `withLock`, but it takes the mutex over from a holder that has ended. It is for the library's own mutexes, which
 * no program could reset. So `action` must leave what it changes usable, at whichever point its thread is killed.
 */
export function withRobustLock<T>(mutex: Mutex, action: () => T): T {
  return runHolding(mutex, robust, action);
}

function lockRobustly(mutex: object, cell: number, limits: Limits): Promise<void> | undefined {
  for (;;) {
    try {
      return lockMutex(mutex, cell, limits);
    } catch (error) {
      if ((error as { code?: string }).code !== "ERR_LOCK_ABANDONED") throw error;
      resetMutex(mutex, cell);
    }
  }
}
