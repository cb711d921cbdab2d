/**
 * What this thread holds or awaits through the async calls of `Mutex` and `RwLock`, and some of its async permits of a
 * `Semaphore`. A pool thread takes no new task meanwhile, since one that blocked on the same lock would stop the holder
 * from ever releasing it.
 */

import { SOON } from "../../platform/engine/deferred.ts";

/** The number of such holds. */
export let asyncHolds: number = 0;

const listeners: (() => void)[] = [];
let wasHolding = false;

/** Calls `listener` at least once whenever `asyncHolds` leaves 0 or returns to it. Never inside a heap operation. */
export function onAsyncHoldsChange(listener: () => void): void {
  listeners.push(listener);
}

/** Changes `asyncHolds`. It may be called inside an operation, and `announceAsyncHolds` must follow outside. */
export function addAsyncHolds(count: number): void {
  asyncHolds += count;
}

/** Tells the listeners of a change that they have not heard of. */
export function announceAsyncHolds(): void {
  const isHolding = asyncHolds > 0;
  if (isHolding === wasHolding) return;
  for (const listener of listeners) listener();
  wasHolding = isHolding;
}

/** Counts a hold from now on, while `acquire` waits for it, and stops counting it if that fails. */
export async function withAsyncHold(acquire: () => Promise<void> | undefined): Promise<void> {
  asyncHolds++;
  try {
    announceAsyncHolds();
    const waiting = acquire();
    if (waiting !== undefined) await waiting;
  } catch (error) {
    asyncHolds--;
    SOON.then(announceAsyncHolds);
    throw error;
  }
}
