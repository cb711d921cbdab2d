/** Carries `AsyncLocalStorage` stores to the callbacks that should see them, and away from those that should not. */

import { AsyncResource } from "node:async_hooks";

const importContext = new AsyncResource("sendable");

/** Returns a function that calls `callback` with the stores that are current now. */
export function bindAsyncContext<F extends (...args: never[]) => unknown>(callback: F): F {
  return AsyncResource.bind(callback as unknown as () => unknown) as unknown as F;
}

/** Runs `start` without the caller's stores, so that what it leaves running does not keep them alive. */
export function outsideAsyncContext<T>(start: () => T): T {
  return importContext.runInAsyncScope(start);
}
