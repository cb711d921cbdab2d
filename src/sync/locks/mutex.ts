/** The public face of `mutex_state.ts`. */

import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import {
  checkBlockingCallback,
  checkCallback,
  Hold,
  type LockGuard,
  refusePromise,
  runHolding,
  runHoldingAsync,
  type SyncCallback,
} from "./lock_guard.ts";
import { lockMutex, lockMutexAsync, MUTEX_SLOTS, resetMutex, tryLockMutex, unlockMutex } from "./mutex_state.ts";
import { type AsyncWaitOptions, limitsOf, throwBadReceiver, timeoutOf, type WaitOptions } from "../core/options.ts";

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
  /** Blocks until this thread holds the lock. Release it with `using`, the guard or `unlock`. */
  lock(options?: WaitOptions): LockGuard {
    const cell = cellOfMutex(this);
    const hold = new Hold(this, cell, unlockMutex);
    lockMutex(this, cell, timeoutOf(options));
    return hold;
  }

  /** As `lock`, without blocking. */
  async lockAsync(options?: AsyncWaitOptions): Promise<LockGuard> {
    const cell = cellOfMutex(this);
    await lockMutexAsync(this, cell, limitsOf(options));
    return new Hold(this, cell, unlockMutex);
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
    checkBlockingCallback(callback, "withLock");
    const result = runHolding(this, cellOfMutex(this), lockMutex, unlockMutex, callback, timeoutOf(options));
    return refusePromise(result as T, "withLock");
  }

  /** Waits for the lock without blocking, and holds it until the callback's result has settled. */
  async withLockAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    checkCallback(callback, "withLockAsync");
    return await runHoldingAsync(() => this.lockAsync(options), callback);
  }

  /** Frees the lock if its holder's thread has ended, and returns whether it did. A living holder keeps it. */
  reset(): boolean {
    return resetMutex(this, cellOfMutex(this));
  }
}

const readCell = defineBuiltin(Mutex, "Mutex", MUTEX_SLOTS);

/** The cell of `mutex`, which must be a Mutex. */
export function cellOfMutex(mutex: object): number {
  return readCell(mutex) || throwBadReceiver("Mutex", mutex);
}
