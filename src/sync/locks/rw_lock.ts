/** The `RwLock` class. `rw_state.ts` explains how it works. */

import { BuiltinObject } from "../../objects/classes/builtin.ts";
import { withAsyncHold } from "../core/async_holds.ts";
import { withBlockers } from "../core/deadlock.ts";
import { checkLock, defineLockClass } from "../core/lock_class.ts";
import { noteOrigin } from "../core/module_locks.ts";
import type { AsyncWaitOptions, WaitOptions } from "../core/options.ts";
import { Request, type Rules } from "../core/parking.ts";
import { wait } from "../core/wait.ts";
import {
  type Access,
  hold,
  holdAsync,
  type LockGuard,
  runHolding,
  runHoldingAsync,
  type SyncCallback,
} from "./lock_guard.ts";
import { blockersOf, isOpen, READ, release, reset, RW_SLOTS, take, WRITE } from "./rw_state.ts";

const rules: Rules = /* @__PURE__ */ withBlockers(1, blockersOf, { name: "RwLock", take, isOpen });

/**
 * A lock for many readers or one writer. They are served in the order of their calls, so neither kind starves.
 *
 * ```ts
 * import { field, RwLock, Sendable } from "sendable";
 *
 * class Range extends Sendable({ from: 0, to: 0, lock: field(() => new RwLock()) }) {}
 * const range = new Range();
 * range.lock.withWrite(() => [range.from, range.to] = [5, 9]);
 * const length = range.lock.withRead(() => range.to - range.from);
 * ```
 *
 * A call that would wait for a thread that has ended throws `ERR_LOCK_ABANDONED`. A blocking call throws
 * `ERR_DEADLOCK` if it could never succeed, as when a reader asks to write.
 */
export class RwLock extends BuiltinObject {
  /** Makes a lock that nobody holds. */
  constructor() {
    super();
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /** Blocks until this thread may read. */
  read(options?: WaitOptions): LockGuard {
    return hold(this, reading, options);
  }

  /** Blocks until this thread is the only holder. */
  write(options?: WaitOptions): LockGuard {
    return hold(this, writing, options);
  }

  /** As `read`, without blocking. */
  readAsync(options?: AsyncWaitOptions): Promise<LockGuard> {
    return holdAsync(this, reading, options);
  }

  /** As `write`, without blocking. */
  writeAsync(options?: AsyncWaitOptions): Promise<LockGuard> {
    return holdAsync(this, writing, options);
  }

  /** Runs a synchronous callback as a reader, and returns its result. */
  withRead<T, Promised = never>(callback: SyncCallback<T, Promised>, options?: WaitOptions): T {
    return runHolding(this, reading, callback, options);
  }

  /** Runs a synchronous callback as the writer, and returns its result. */
  withWrite<T, Promised = never>(callback: SyncCallback<T, Promised>, options?: WaitOptions): T {
    return runHolding(this, writing, callback, options);
  }

  /** Waits without blocking, and is a reader until the callback's result has settled. */
  withReadAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    return runHoldingAsync(this, reading, callback, options);
  }

  /** Waits without blocking, and is the writer until the callback's result has settled. */
  withWriteAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    return runHoldingAsync(this, writing, callback, options);
  }

  /** Releases the holds of threads that have ended, and returns whether there were any. */
  reset(): boolean {
    return reset({ lock: this, queue: cellOf(this) + 1, rules });
  }
}

/** The last slot of the cell. */
const ORIGIN = RW_SLOTS + 1;
const readCell = /* @__PURE__ */ defineLockClass(RwLock, "RwLock", ORIGIN);

function cellOf(lock: object): number {
  return checkLock(lock, readCell(lock), "RwLock", ORIGIN);
}

const reading = /* @__PURE__ */ createAccess(READ, "withRead");
const writing = /* @__PURE__ */ createAccess(WRITE, "withWrite");

function createAccess(mode: number, method: string): Access {
  return {
    method,
    cellOf,
    acquire(lock, cell, limits): Promise<void> | undefined {
      const request = new Request(lock, cell + 1, rules, limits, mode);
      return limits.isAsync ? withAsyncHold(() => wait(request)) : wait(request);
    },
    release: (lock, cell, isAsync) => release({ lock, queue: cell + 1, rules }, mode, isAsync),
  };
}
