/**
 * Work that could not be done because the stack was full, and that other threads depend on: a release, a wake-up,
 * leaving a queue. It is done in the next microtask, or sooner if this thread waits for or tries a lock. A thread
 * that cannot pay does neither: it might sleep for ever on what it owes, or behind a waiter that it has left in a queue.
 *
 * With no stack left a function cannot be called, so whoever incurs a debt spells out these two lines:
 *
 * ```ts ignore
 * debts[debts.length] = () => finishTheJob();
 * SOON.then(payDebts);
 * ```
 *
 * They can overflow too, so where the call has already taken effect they go inside a `try`.
 *
 * Any call can overflow, even a shallow one: V8 wants 40 KiB of stack to compile a function that has not run lately.
 * So a step that must follow a change is a debt, or comes after an `await`, or is covered by `reserveStack`. Where
 * that would cost too much, it is **rehearsed**: called to no effect before the change, from as deep a frame.
 */

import { reserveStack } from "../../platform/engine/stack.ts";

export const debts: (() => void)[] = [];
export const SOON: Promise<void> = Promise.resolve();

/** Does all that is owed, or throws because the stack is full. Outside operations. */
export function clearDebts(): void {
  reserveStack();
  payDebts();
  if (debts.length > 0) throw new RangeError("Maximum call stack size exceeded");
}

/** Does what is owed. Outside operations. What fails for lack of stack again stays owed. */
export function payDebts(): void {
  for (let count = debts.length; count > 0 && debts.length > 0; count--) {
    const debt = debts.shift()!;
    try {
      debt();
    } catch (error) {
      // Any other failure has nobody to go to, and would only recur.
      if ((error as { code?: unknown }).code === undefined) debts[debts.length] = debt;
    }
  }
}
