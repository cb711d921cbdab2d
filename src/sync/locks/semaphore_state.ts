/**
 * How a semaphore works. Its cell holds a queue, a list of holdings, and three words that change under the guard.
 *
 * A permit from `withPermit` is **scoped**: only its holder can give it back. One from `acquire` is **loose**: any
 * thread may. Loose permits are taken to belong to the thread that acquired them until, for the first time, a thread
 * releases one that it does not have. That shows that the semaphore is used for **signalling**, and from then on
 * loose permits belong to nobody: a thread that ends has not abandoned them, and they are not in `asyncHolds`.
 */

import { i32 } from "../../heap/memory.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { withCode } from "../../platform/errors.ts";
import { addAsyncHolds } from "../core/async_holds.ts";
import { defineBlockers } from "../core/deadlock.ts";
import { countHolds, dropHolds, holdersOf, isDead, ownCount } from "../core/holdings.ts";
import { EMPTY_LIST } from "../core/nodes.ts";
import { MOST_COUNT } from "../core/options.ts";
import { ABANDONED, change, DONE, type Place, type Rules, WAIT, wakeThreadLater } from "../core/parking.ts";

export const SEMAPHORE_SLOTS: readonly number[] = [...EMPTY_LIST, ...EMPTY_LIST, 0, 0];
export const SCOPED = 1;
export const LOOSE = 2;

/** In slots from the queue. */
const HOLDINGS = 2;
// In words from the queue.
const FREE = 8;
const TOTAL = 9;
const IS_SIGNALLING = 10;

export const rules: Rules = {
  name: "Semaphore",
  take({ queue, mode }, isFirst): number {
    if (i32[queue * 2 + FREE] === 0) return holdersOf(queue + HOLDINGS, SCOPED | LOOSE).some(isDead) ? ABANDONED : WAIT;
    if (!isFirst) return WAIT;
    if (mode === SCOPED || i32[queue * 2 + IS_SIGNALLING] === 0) i32[ownCount(queue + HOLDINGS, mode)]++;
    i32[queue * 2 + FREE]--;
    return DONE;
  },
  isOpen: (queue) => i32[queue * 2 + FREE] > 0,
};

// While any permit is loose, some other thread may yet release it.
defineBlockers(2, rules, (queue) => {
  const areAllScoped = countHolds(queue + HOLDINGS, SCOPED) === i32[queue * 2 + TOTAL];
  return { threads: areAllScoped ? holdersOf(queue + HOLDINGS, SCOPED) : [], needsOne: true };
});

/** Gives a new semaphore its permits. One with none can only be for signalling, and has no upper bound to speak of. */
export function initialize(cell: number, permits: number): void {
  const words = (cell + 1) * 2;
  i32[words + TOTAL] = permits || MOST_COUNT;
  i32[words + IS_SIGNALLING] = Number(permits === 0);
  Atomics.store(i32, words + FREE, permits);
}

/** Gives back one of this thread's scoped permits. */
export function releaseScoped(lock: object, cell: number): void {
  change({ lock, queue: cell + 1, rules }, ({ queue }) => {
    i32[ownCount(queue + HOLDINGS, SCOPED)]--;
    i32[queue * 2 + FREE]++;
  });
}

/** Gives back a loose permit, or throws if none is out. */
export function releaseLoose(lock: object, cell: number): void {
  if (asyncPermits.size > 0) forgetAsyncPermits(lock, 0); // A rehearsal: see `sync/core/debts.ts`.
  if (!change({ lock, queue: cell + 1, rules }, returnLoose)) {
    const message = "Cannot release the Semaphore: no permit of it has been acquired. " +
      "Release each permit once or, to count signals, begin with new Semaphore(0)";
    throw withCode("ERR_LOCK_NOT_HELD", new Error(message));
  }
  if (asyncPermits.size > 0) forgetAsyncPermits(lock, 1);
}

function returnLoose({ queue }: Place): boolean {
  const words = queue * 2;
  if (i32[words + FREE] + countHolds(queue + HOLDINGS, SCOPED) >= i32[words + TOTAL]) return false;
  if (i32[words + IS_SIGNALLING] === 0) {
    const count = ownCount(queue + HOLDINGS, LOOSE);
    if (i32[count] > 0) i32[count]--;
    else {
      holdersOf(queue + HOLDINGS, LOOSE).forEach(wakeThreadLater);
      dropHolds(queue + HOLDINGS, LOOSE, () => true);
      Atomics.store(i32, words + IS_SIGNALLING, 1);
    }
  }
  i32[words + FREE]++;
  return true;
}

/** Gives back the permits of dead threads, and returns whether there were any. */
export function resetSemaphore(lock: object, cell: number): boolean {
  return change({ lock, queue: cell + 1, rules }, ({ queue }) => {
    const count = dropHolds(queue + HOLDINGS, SCOPED | LOOSE, isDead);
    i32[queue * 2 + FREE] += count;
    return count > 0;
  });
}

/** For each semaphore, the loose permits that count in this thread's `asyncHolds`. */
const asyncPermits = new Map<object, { readonly cell: number; count: number }>();

function isSignalling(cell: number): boolean {
  return Atomics.load(i32, (cell + 1) * 2 + IS_SIGNALLING) !== 0;
}

/** Notes that `acquireAsync` has counted a loose permit. */
export function noteAsyncPermit(lock: object, cell: number): void {
  if (isSignalling(cell)) return addAsyncHolds(-1);
  asyncPermits.set(lock, { cell, count: (asyncPermits.get(lock)?.count ?? 0) + 1 });
}

function forgetAsyncPermits(lock: object, most: number): void {
  const permits = asyncPermits.get(lock);
  if (permits === undefined) return;
  const count = Math.min(most, permits.count);
  if ((permits.count -= count) === 0) asyncPermits.delete(lock);
  addAsyncHolds(-count);
}

onWake(() => {
  for (const [lock, { cell }] of asyncPermits) if (isSignalling(cell)) forgetAsyncPermits(lock, Infinity);
});
