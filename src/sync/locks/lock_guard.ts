/** The four ways to hold any lock: with a guard or for the length of a callback, blocking or async. */

import { deferred, runDeferred, SOON } from "../../platform/engine/deferred.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import {
  asyncLimits,
  type AsyncWaitOptions,
  badArgument,
  blockingLimits,
  type Limits,
  type WaitOptions,
} from "../core/options.ts";

/** A hold on a lock. `using` releases it at the end of the block. */
export interface LockGuard extends Disposable {
  /** Releases the hold. Further calls do nothing. */
  release(): void;
}

/**
 * A callback that returns a `T`, and no promise. `Promised` is inferred only if it does return one; a test of `T`
 * itself would also refuse every generic caller.
 */
export type SyncCallback<T, Promised> =
  & (() => T | PromiseLike<Promised>)
  & ([Promised] extends [never] ? unknown
    : 0 extends 1 & T ? unknown
    : "The lock would be released before the promise settles: use this method's Async twin");

/** One way of holding a lock, such as reading an `RwLock`. */
export interface Access {
  /** The blocking method that takes a callback, for messages. */
  readonly method: string;
  /** The lock's cell. Throws if `lock` is of another class. */
  cellOf(lock: object): number;
  /** Takes a hold. It returns as `wait` does. */
  acquire(lock: object, cell: number, limits: Limits): Promise<void> | undefined;
  /** Releases a hold. If the stack overflows, it has changed nothing. */
  release(lock: object, cell: number, isAsync: boolean): void;
}

class Guard implements LockGuard {
  #lock: object | undefined;
  readonly #cell: number;
  readonly #access: Access;
  readonly #isAsync: boolean;

  constructor(lock: object, cell: number, access: Access, isAsync: boolean) {
    this.#lock = lock;
    this.#cell = cell;
    this.#access = access;
    this.#isAsync = isAsync;
  }

  release(): void {
    const lock = this.#lock;
    if (lock === undefined) return;
    this.#lock = undefined;
    try {
      this.#access.release(lock, this.#cell, this.#isAsync);
    } catch (error) {
      if ((error as { code?: unknown }).code !== undefined) throw error;
      this.#lock = lock;
      deferred[deferred.length] = () => this.release();
      SOON.then(runDeferred);
    }
  }

  [Symbol.dispose](): void {
    this.release();
  }
}

/** Blocks until it has a hold, and returns its guard. */
export function hold(lock: object, access: Access, options?: WaitOptions): LockGuard {
  const cell = access.cellOf(lock);
  // The guard is made first, so that nothing can fail once the lock is taken.
  const guard = new Guard(lock, cell, access, false);
  access.acquire(lock, cell, blockingLimits(options));
  return guard;
}

/** As `hold`, without blocking. */
export async function holdAsync(lock: object, access: Access, options?: AsyncWaitOptions): Promise<LockGuard> {
  const cell = access.cellOf(lock);
  await access.acquire(lock, cell, asyncLimits(options));
  return new Guard(lock, cell, access, true);
}

/** Runs a synchronous callback with a hold, and releases that even if the stack has overflowed. */
export function runHolding<T>(lock: object, access: Access, callback: () => unknown, options?: WaitOptions): T {
  checkCallback(callback, access.method);
  if ((callback as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === "AsyncFunction") throw refusal(access);
  const cell = access.cellOf(lock);
  let result;
  access.acquire(lock, cell, blockingLimits(options));
  try {
    result = callback();
  } finally {
    try {
      access.release(lock, cell, false);
    } catch (error) {
      // deno-lint-ignore no-unsafe-finally
      if ((error as { code?: unknown }).code !== undefined) throw error;
      deferred[deferred.length] = () => access.release(lock, cell, false);
      SOON.then(runDeferred);
    }
  }
  if (isThenable(result)) throw refusal(access);
  return result as T;
}

/** Waits for a hold without blocking, and keeps it until the callback's result has settled. */
export async function runHoldingAsync<T>(
  lock: object,
  access: Access,
  callback: () => T,
  options?: AsyncWaitOptions,
): Promise<Awaited<T>> {
  checkCallback(callback, `${access.method}Async`);
  const cell = access.cellOf(lock);
  await access.acquire(lock, cell, asyncLimits(options));
  try {
    return await callback();
  } finally {
    access.release(lock, cell, true);
  }
}

/** Throws unless `callback` is a function. */
export function checkCallback(callback: unknown, method: string): void {
  if (typeof callback !== "function") {
    throw badArgument(`Cannot call ${method}() with ${describeValue(callback)}: pass a function`);
  }
}

/** Whether `await` would wait for `value`. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null && typeof (value as PromiseLike<unknown>).then === "function";
}

function refusal({ method }: Access): Error {
  const message = `Cannot call ${method}() with a callback that returns a promise: the lock would be released before ` +
    `that settles. Use ${method}Async()`;
  return withCode("ERR_ASYNC_CALLBACK", new TypeError(message));
}

/** The error for releasing what this thread does not hold. */
export function notHeld(action: string): Error {
  const message =
    `Cannot ${action}: this thread does not hold it. Only the thread that took a lock may release it, once`;
  return withCode("ERR_LOCK_NOT_HELD", new Error(message));
}
