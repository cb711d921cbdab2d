/** What a lock gives its holder, and running a callback under one. */

import { describeValue, withCode } from "../../platform/errors.ts";
import { debts, payDebts, SOON } from "../core/debts.ts";
import { badArgument } from "../core/options.ts";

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

/** Releases one hold on `lock`. If it throws an error that has no code, it has changed nothing. */
export type Release = (lock: object, cell: number) => void;

/** The guard of every kind of lock. It is made first, so that nothing can fail once the lock is taken. */
export class Hold implements LockGuard {
  #lock: object | undefined;
  readonly #cell: number;
  readonly #release: Release;

  constructor(lock: object, cell: number, release: Release) {
    this.#lock = lock;
    this.#cell = cell;
    this.#release = release;
  }

  release(): void {
    const lock = this.#lock;
    if (lock === undefined) return;
    this.#lock = undefined;
    try {
      this.#release(lock, this.#cell);
    } catch (error) {
      if ((error as { code?: unknown }).code !== undefined) throw error;
      // It is still held: if the debt cannot even be scheduled, the caller may try again.
      this.#lock = lock;
      debts[debts.length] = () => this.release();
      SOON.then(payDebts);
    }
  }

  [Symbol.dispose](): void {
    this.release();
  }
}

/** Throws unless `callback` is a function. */
export function checkCallback(callback: unknown, method: string): void {
  if (typeof callback !== "function") {
    throw badArgument(`Cannot call ${method}() with ${describeValue(callback)}: pass a function`);
  }
}

/** Throws unless `callback` is a function that is not declared `async`. */
export function checkBlockingCallback(callback: unknown, method: string): void {
  checkCallback(callback, method);
  if ((callback as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === "AsyncFunction") throw refusal(method);
}

/** Returns `result`, unless it is a promise. */
export function refusePromise<T>(result: T, method: string): T {
  if (isThenable(result)) throw refusal(method);
  return result;
}

/** Whether `await` would wait for `value`. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null && typeof (value as PromiseLike<unknown>).then === "function";
}

function refusal(method: string): Error {
  const message = `Cannot call ${method}() with a callback that returns a promise: the lock would be released before ` +
    `that settles. Use ${method}Async()`;
  return withCode("ERR_ASYNC_CALLBACK", new TypeError(message));
}

/** Takes a hold with `acquire`, runs `callback`, and releases the hold, even if the stack has overflowed. */
export function runHolding<T>(
  lock: object,
  cell: number,
  acquire: (lock: object, cell: number, timeout: number) => void,
  release: Release,
  callback: () => T,
  timeout: number,
): T {
  acquire(lock, cell, timeout);
  try {
    return callback();
  } finally {
    try {
      release(lock, cell);
    } catch (error) {
      // deno-lint-ignore no-unsafe-finally
      if ((error as { code?: unknown }).code !== undefined) throw error;
      debts[debts.length] = () => release(lock, cell);
      SOON.then(payDebts);
    }
  }
}

/** Runs `callback` once `acquire` has given a hold, and releases that when the callback's result has settled. */
export async function runHoldingAsync<T>(
  acquire: () => Promise<LockGuard>,
  callback: () => T,
): Promise<Awaited<T>> {
  const hold = await acquire();
  try {
    return await callback();
  } finally {
    hold.release();
  }
}

/** The error for releasing what this thread does not hold. */
export function notHeld(action: string): Error {
  const message =
    `Cannot ${action}: this thread does not hold it. Only the thread that took a lock may release it, once`;
  return withCode("ERR_LOCK_NOT_HELD", new Error(message));
}
