/**
 * Work that could not be done because the stack was full, and that other threads depend on: a release, a wake-up,
 * leaving a queue. It is done in the next microtask, or sooner if this thread waits for or tries a lock.
 *
 * With no stack left a function cannot be called, so whoever incurs a debt spells out these two lines:
 *
 * ```ts ignore
 * debts[debts.length] = () => finishTheJob();
 * SOON.then(payDebts);
 * ```
 *
 * They can overflow too, so where the call has already taken effect they go inside a `try`.
 */

export const debts: (() => void)[] = [];
export const SOON: Promise<void> = Promise.resolve();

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
