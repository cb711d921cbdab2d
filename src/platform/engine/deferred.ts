/**
 * Clean-up that a stack overflow cut short, and that other threads depend on: releasing a lock, waking a waiter or
 * leaving a queue. It is done in the next microtask, or sooner if this thread sleeps or waits for a lock.
 *
 * On a full stack even a small function may fail to start, since V8 wants 40 KiB to compile one that has not run
 * lately. So there is no function to call. The `catch` spells out these two lines:
 *
 * ```ts ignore
 * deferred[deferred.length] = () => cleanUp();
 * SOON.then(runDeferred);
 * ```
 *
 * It knows an overflow by its having no `code`. Any other error would only happen again.
 */

import { reserveStack } from "./stack.ts";

export const deferred: (() => void)[] = [];
/** What waits for this runs in a microtask, and so on an empty stack. */
export const SOON: Promise<void> = /* @__PURE__ */ Promise.resolve();

/** Does the deferred clean-up, or throws if the stack is still too full for it. Outside heap operations. */
export function runDeferred(): void {
  if (deferred.length === 0) return;
  reserveStack();
  for (const cleanUp of deferred.splice(0)) {
    try {
      cleanUp();
    } catch { /* The call that it belongs to is over, so there is nobody to tell. */ }
  }
}
