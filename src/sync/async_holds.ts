/**
 * What this thread holds or awaits through the async calls of `Mutex`, `RwLock` and `Semaphore`. A pool thread takes
 * no new task meanwhile, since one that blocked on the same lock would stop the holder from ever releasing it.
 */

/** The number of such acquisitions. */
export let asyncHolds: number = 0;

const listeners: (() => void)[] = [];

/** Calls `listener` whenever `asyncHolds` leaves 0 or returns to it. Never inside a heap operation. */
export function onAsyncHoldsChange(listener: () => void): void {
  listeners.push(listener);
}

/** Changes `asyncHolds`. Outside operations. */
export function addAsyncHolds(count: number): void {
  const wasIdle = asyncHolds === 0;
  asyncHolds += count;
  if (wasIdle !== (asyncHolds === 0)) listeners.forEach((listener) => listener());
}
