/** The public face of `rw_state.ts`. */

import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { addAsyncHolds } from "../core/async_holds.ts";
import { acquireAsync } from "../core/async_wait.ts";
import { block } from "../core/blocking.ts";
import { defineBlockers } from "../core/deadlock.ts";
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
import { type AsyncWaitOptions, limitsOf, throwBadReceiver, timeoutOf, type WaitOptions } from "../core/options.ts";
import { Request, type Rules } from "../core/parking.ts";
import { blockersOf, isOpen, READ, release, reset, RW_SLOTS, take, WRITE } from "./rw_state.ts";

const rules: Rules = { name: "RwLock", take, isOpen };

defineBlockers(1, rules, blockersOf);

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
    return run(this, reading, callback, options) as T;
  }

  /** Runs a synchronous callback as the writer, and returns its result. */
  withWrite<T, Promised = never>(callback: SyncCallback<T, Promised>, options?: WaitOptions): T {
    return run(this, writing, callback, options) as T;
  }

  /** Waits without blocking, and is a reader until the callback's result has settled. */
  async withReadAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    checkCallback(callback, "withReadAsync");
    return await runHoldingAsync(() => holdAsync(this, reading, options), callback);
  }

  /** Waits without blocking, and is the writer until the callback's result has settled. */
  async withWriteAsync<T>(callback: () => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    checkCallback(callback, "withWriteAsync");
    return await runHoldingAsync(() => holdAsync(this, writing, options), callback);
  }

  /** Releases the holds of threads that have ended, and returns whether there were any. */
  reset(): boolean {
    return reset({ lock: this, queue: cellOf(this) + 1, rules });
  }
}

const readCell = defineBuiltin(RwLock, "RwLock", RW_SLOTS);

function cellOf(lock: object): number {
  return readCell(lock) || throwBadReceiver("RwLock", lock);
}

interface Side {
  readonly mode: number;
  readonly method: string;
  acquire(lock: object, cell: number, timeout: number): void;
  release(lock: object, cell: number): void;
  releaseAsync(lock: object, cell: number): void;
}

function createSide(mode: number, method: string): Side {
  return {
    mode,
    method,
    acquire: (lock, cell, timeout) => block(new Request(lock, cell + 1, rules, false, mode), timeout),
    release: (lock, cell) => release({ lock, queue: cell + 1, rules }, mode),
    releaseAsync(lock, cell): void {
      addAsyncHolds(0); // A rehearsal: see `sync/core/debts.ts`.
      release({ lock, queue: cell + 1, rules }, mode);
      addAsyncHolds(-1);
    },
  };
}

const reading = createSide(READ, "withRead");
const writing = createSide(WRITE, "withWrite");

function hold(lock: object, side: Side, options: WaitOptions | undefined): LockGuard {
  const cell = cellOf(lock);
  const guard = new Hold(lock, cell, side.release);
  side.acquire(lock, cell, timeoutOf(options));
  return guard;
}

async function holdAsync(lock: object, side: Side, options: AsyncWaitOptions | undefined): Promise<LockGuard> {
  const cell = cellOf(lock);
  await acquireAsync(new Request(lock, cell + 1, rules, true, side.mode), limitsOf(options));
  return new Hold(lock, cell, side.releaseAsync);
}

function run<T>(lock: object, side: Side, callback: () => T, options: WaitOptions | undefined): T {
  checkBlockingCallback(callback, side.method);
  const result = runHolding(lock, cellOf(lock), side.acquire, side.release, callback, timeoutOf(options));
  return refusePromise(result, side.method);
}
