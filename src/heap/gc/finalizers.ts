/** Runs the finalizers that a collection has made due. `weak.ts` explains the list that they wait on. */

import { DUE_HEAD, WEAK_LOCK } from "../layout.ts";
import { f64, i32 } from "../memory.ts";
import { inOperation } from "../operation.ts";
import { withSpinLock } from "../spin_lock.ts";
import { onWake } from "../threads/wake.ts";
import { FINALIZER, WEAK_NOTES } from "./weak.ts";

/**
 * Reads the notes of a due WEAK cell inside an operation, and returns the clean-up, which runs outside it. Returning
 * `undefined` leaves the cell for another thread, or a later time.
 */
export type Finalizer = (notes: number) => (() => void) | undefined;

const finalizers = new Map<number, Finalizer>();

/** Lets this thread run the finalizers numbered `id`. */
export function defineFinalizer(id: number, finalizer: Finalizer): void {
  finalizers.set(id, finalizer);
  onWake(runFinalizers);
}

/** Runs the due finalizers that this thread knows. Outside operations. */
export function runFinalizers(): void {
  if (finalizers.size === 0 || Atomics.load(i32, DUE_HEAD) === 0) return;
  for (const cleanUp of inOperation(takeDue)) cleanUp();
}

/** Takes the due clean-ups that this thread can run. In an operation. */
function takeDue(): (() => void)[] {
  const cleanUps: (() => void)[] = [];
  withSpinLock(WEAK_LOCK, () => {
    for (let link = DUE_HEAD, cell; (cell = i32[link]) !== 0;) {
      const cleanUp = finalizers.get(f64[cell + FINALIZER])?.(cell + WEAK_NOTES);
      if (cleanUp === undefined) link = cell * 2 + 1;
      else {
        cleanUps.push(cleanUp);
        i32[link] = i32[cell * 2 + 1];
      }
    }
  });
  return cleanUps;
}
