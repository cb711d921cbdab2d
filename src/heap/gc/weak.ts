/**
 * Weak references, and clean-up after a cell is gone.
 *
 * Every WEAK cell whose target lives is on the list at `WEAK_HEAD`, linked through its header. When the collector
 * finds the target dead it clears the reference and, if the cell names a finalizer, moves it to the list at
 * `DUE_HEAD`. Any thread that knows the finalizer may then take it off that list and run it, exactly once. Both lists
 * change under `WEAK_LOCK` inside an operation, or in the collector.
 */

import { allocate, checkPressure, isMarked } from "../alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED } from "../encoding.ts";
import { withSpinLock } from "../spin_lock.ts";
import { DUE_HEAD, EXTERNAL, WEAK, WEAK_HEAD, WEAK_LOCK } from "../layout.ts";
import { f64, i32 } from "../memory.ts";

// The slots of a WEAK cell. None is traced.
const TARGET = 1;
export const FINALIZER = 2;
const KIBIBYTES = 3;
/** The first of the slots, of any bits, that the finalizer may read. The cell's maker writes them. */
export const WEAK_NOTES = 4;

/** Each cell counts for at most this much, and so do all together, which keeps the sum within a word. */
const MOST_KIBIBYTES = 2 ** 30;

/**
 * Returns a WEAK cell for the raw reference `target`. In an operation.
 *
 * @param finalizer The number given to `defineFinalizer`, or 0. A cell with a finalizer stays alive until that has run.
 * @param externalBytes Memory outside the heap that the target keeps alive; it makes collections come sooner.
 * @param notes The number of slots from `WEAK_NOTES`.
 */
export function allocateWeak(target: number, finalizer = 0, externalBytes = 0, notes = 3): number {
  const cell = allocate(WEAK_NOTES + notes);
  const kibibytes = Math.min(Math.round(externalBytes / 1024), MOST_KIBIBYTES - i32[EXTERNAL]);
  i32[cell * 2] = WEAK;
  f64[cell + TARGET] = target;
  f64[cell + FINALIZER] = finalizer;
  f64[cell + KIBIBYTES] = kibibytes;
  withSpinLock(WEAK_LOCK, () => {
    i32[cell * 2 + 1] = i32[WEAK_HEAD];
    i32[WEAK_HEAD] = cell;
    i32[EXTERNAL] += kibibytes;
  });
  checkPressure();
  return cell;
}

/** The raw target of a WEAK cell, or `RAW_UNDEFINED` once it is gone. In an operation. */
export function weakTarget(cell: number): number {
  return f64[cell + TARGET];
}

/** Calls off a WEAK cell's finalizer, and stops counting its memory. In an operation, while the target is alive. */
export function cancelFinalizer(cell: number): void {
  withSpinLock(WEAK_LOCK, () => {
    i32[EXTERNAL] -= f64[cell + KIBIBYTES];
    f64[cell + FINALIZER] = f64[cell + KIBIBYTES] = 0;
  });
}

/** Clears the references to unmarked cells, and marks the WEAK cells that must stay. For the collector. */
export function sweepWeak(mark: (cell: number) => void): void {
  let external = 0;
  let link = WEAK_HEAD;
  for (let cell; (cell = i32[link]) !== 0;) {
    const hasFinalizer = f64[cell + FINALIZER] !== 0;
    const targetLives = isMarked(cellOf(f64[cell + TARGET]));
    if (targetLives && (hasFinalizer || isMarked(cell))) {
      mark(cell);
      external += f64[cell + KIBIBYTES];
      link = cell * 2 + 1;
      continue;
    }
    f64[cell + TARGET] = RAW_UNDEFINED;
    i32[link] = i32[cell * 2 + 1];
    if (hasFinalizer) {
      i32[cell * 2 + 1] = i32[DUE_HEAD];
      i32[DUE_HEAD] = cell;
    }
  }
  for (let cell = i32[DUE_HEAD]; cell !== 0; cell = i32[cell * 2 + 1]) mark(cell);
  i32[EXTERNAL] = external;
}
