/**
 * What this thread holds or awaits through the async calls of `Mutex`, `RwLock` and `Semaphore`. A pool thread takes
 * no new task meanwhile, since one that blocked on the same lock would stop the holder from ever releasing it.
 */

import { debts, payDebts, SOON } from "./debts.ts";

/** The number of such acquisitions. */
export let asyncHolds: number = 0;

const listeners: (() => void)[] = [];

/** Calls `listener` at least once whenever `asyncHolds` leaves 0 or returns to it. Never inside a heap operation. */
export function onAsyncHoldsChange(listener: () => void): void {
  listeners.push(listener);
}

/** Changes `asyncHolds`. Once entered, it does not throw. Outside operations. */
export function addAsyncHolds(count: number): void {
  const wasIdle = asyncHolds === 0;
  asyncHolds += count;
  if (wasIdle === (asyncHolds === 0)) return;
  try {
    announce();
  } catch {
    try {
      debts[debts.length] = announce;
      SOON.then(payDebts);
    } catch { /* The count has changed, so this must not seem to have failed. */ }
  }
}

/** Takes one from `asyncHolds`. */
export function dropAsyncHold(): void {
  addAsyncHolds(-1);
}

function announce(): void {
  for (const listener of listeners) listener();
}
