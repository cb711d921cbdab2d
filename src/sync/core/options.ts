/** The options of a wait, and the errors that all locks have in common. */

import { type CodedError, describeValue, withCode } from "../../platform/errors.ts";
import { ABANDONED, HELD_HERE, type Request } from "./parking.ts";

/** The options of a call that may block. */
export interface WaitOptions {
  /** The longest wait in milliseconds, after which the call throws `ERR_TIMEOUT`. There is no limit by default. */
  timeout?: number;
}

/** The options of a call that waits without blocking. */
export interface AsyncWaitOptions extends WaitOptions {
  /** Ends the wait: the call rejects with the signal's reason. */
  signal?: AbortSignal;
}

function timeoutIn(options: WaitOptions): number {
  if (typeof options !== "object" || options === null) {
    throw badArgument(`Cannot wait with ${describeValue(options)} as the options: pass { timeout }, in milliseconds`);
  }
  const { timeout = Infinity } = options;
  if (typeof timeout === "number" && timeout >= 0) return timeout;
  const message = `Cannot wait with ${describeValue(timeout)} as the timeout: pass 0 or more milliseconds`;
  throw typeof timeout === "number" ? withCode("ERR_OUT_OF_RANGE", new RangeError(message)) : badArgument(message);
}

/** How a call waits: its checked options. */
export interface Limits {
  readonly isAsync: boolean;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
}

export const BLOCK_FOREVER: Limits = { isAsync: false, timeout: Infinity, signal: undefined };
export const AWAIT_FOREVER: Limits = { isAsync: true, timeout: Infinity, signal: undefined };
export const DO_NOT_WAIT: Limits = { isAsync: false, timeout: 0, signal: undefined };

/** Checks the options of a blocking call. */
export function blockingLimits(options: WaitOptions | undefined): Limits {
  return options === undefined ? BLOCK_FOREVER : limitsIn(options, false);
}

/** Checks the options of an async call, and throws the signal's reason if it has aborted already. */
export function asyncLimits(options: AsyncWaitOptions | undefined): Limits {
  return options === undefined ? AWAIT_FOREVER : limitsIn(options, true);
}

function limitsIn(options: AsyncWaitOptions, isAsync: boolean): Limits {
  const timeout = timeoutIn(options);
  if (!isAsync && options.signal !== undefined) {
    throw badArgument("Cannot block with a signal: a blocked thread would never see it abort. Use the ...Async twin");
  }
  const signal = options.signal ?? undefined;
  if (signal !== undefined && typeof signal.addEventListener !== "function") {
    throw badArgument(`Cannot wait with ${describeValue(signal)} as the signal: pass an AbortSignal`);
  }
  if (signal?.aborted) throw signal.reason;
  return { isAsync, timeout, signal };
}

/** Checks a count that a constructor or method was given. `action` says what it is for: "make a Barrier for". */
export function checkCount(count: number, least: number, action: string): number {
  if (Number.isInteger(count) && count >= least && count <= MOST_COUNT) return count;
  const message = `Cannot ${action} ${describeValue(count)}: pass a whole number from ${least} to ${MOST_COUNT}`;
  throw typeof count === "number" ? withCode("ERR_OUT_OF_RANGE", new RangeError(message)) : badArgument(message);
}

/** The most permits, parties or places. */
export const MOST_COUNT = 2 ** 30;

export function badArgument(message: string): CodedError {
  return withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}

/** The error for a request that has ended without success. */
export function failureOf(request: Request): CodedError {
  const { name } = request.rules;
  if (request.outcome === ABANDONED) {
    const message = `Cannot take the ${name}: a thread ended while holding it, so what it protects may be half ` +
      "changed. Repair that, and call reset()";
    return withCode("ERR_LOCK_ABANDONED", new Error(message));
  }
  if (request.outcome === HELD_HERE) {
    const message = `Deadlock: this thread would wait for a ${name} that this thread holds. ` +
      "Release it first or, if async code holds it, wait with the ...Async twin";
    return withCode("ERR_DEADLOCK", new Error(message));
  }
  return withCode("ERR_TIMEOUT", new Error(`The wait on the ${name} timed out after ${request.limits.timeout} ms`));
}
