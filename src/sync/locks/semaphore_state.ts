/**
 * How a semaphore works. Its cell holds a queue, a list of holdings, and four words that change under the spin lock.
 *
 * A permit from `withPermit` is **scoped**: only its holder can give it back. One from `acquire` is **loose**: any
 * thread may. Loose permits are taken to belong to the thread that acquired them until, for the first time, a thread
 * releases one that it does not have. That shows that the semaphore is used for **signalling**, and from then on
 * loose permits belong to nobody: a thread that ends has not abandoned them, and they are not in `asyncHolds`.
 *
 * A permit that is **counted** in `asyncHolds` keeps its thread from new tasks, since one of those might block on this
 * semaphore and so stop the holder. That costs a thread, so few are counted. Until some call has blocked on the
 * semaphore, an async permit is counted only if it is the last and no other is counted. So whenever none is free, one
 * holder is sure to go on. After that, all async permits are counted.
 */

import { i32 } from "../../heap/memory.ts";
import { ownRecord, recordOf, threadId } from "../../heap/threads/table.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { withCode } from "../../platform/errors.ts";
import { addAsyncHolds } from "../core/async_holds.ts";
import { type Blockers, withBlockers } from "../core/deadlock.ts";
import { countHolds, dropHolds, holdersOf, isDead, ownCount } from "../core/holdings.ts";
import { MOST_COUNT } from "../core/options.ts";
import {
  ABANDONED,
  change,
  DONE,
  HAS_LOST_PERMITS,
  type Place,
  type Request,
  type Rules,
  WAIT,
  wakeThreadLater,
} from "../core/parking.ts";

export const SEMAPHORE_SLOTS = 6;

// The modes of the holdings. A counted permit is also held in a second mode, which is its own shifted left by two.
export const SCOPED = 1;
export const LOOSE = 2;
const COUNTED_SCOPED = 4;
const COUNTED_LOOSE = 8;

/** In slots from the queue. */
const HOLDINGS = 2;
// In words from the queue.
const FREE = 8;
const TOTAL = 9;
const IS_SIGNALLING = 10;
const HAS_BLOCKING_CALLERS = 11;

export const rules: Rules = /* @__PURE__ */ withBlockers(2, blockersOf, {
  name: "Semaphore",
  take,
  isOpen: (queue) => i32[queue * 2 + FREE] > 0,
});

/** The semaphores of which this thread has counted loose permits, which another thread may release. */
const watched = new Map<object, number>();

function take({ lock, queue, mode, limits }: Request, isFirst: boolean): number {
  const words = queue * 2, holdings = queue + HOLDINGS;
  if (!limits.isAsync && limits.timeout > 0) i32[words + HAS_BLOCKING_CALLERS] = 1;
  if (i32[words + FREE] === 0) return holdersOf(holdings, SCOPED | LOOSE).some(isDead) ? ABANDONED : WAIT;
  if (!isFirst) return WAIT;
  if (mode === SCOPED || i32[words + IS_SIGNALLING] === 0) {
    const count = ownCount(holdings, mode);
    if (limits.isAsync && mustCount(queue)) {
      const counted = ownCount(holdings, mode << 2);
      if (mode === LOOSE) watch(lock, queue);
      addAsyncHolds(1);
      i32[counted]++;
    }
    i32[count]++;
  }
  i32[words + FREE]--;
  return DONE;
}

function mustCount(queue: number): boolean {
  if (i32[queue * 2 + HAS_BLOCKING_CALLERS] !== 0) return true;
  return i32[queue * 2 + FREE] === 1 && countHolds(queue + HOLDINGS, COUNTED_SCOPED | COUNTED_LOOSE) === 0;
}

/** While any permit is loose, some other thread may yet release it. */
function blockersOf(queue: number): Blockers {
  const areAllScoped = countHolds(queue + HOLDINGS, SCOPED) === i32[queue * 2 + TOTAL];
  return { threads: areAllScoped ? holdersOf(queue + HOLDINGS, SCOPED) : [], needsOne: true };
}

/** Gives a new semaphore its permits. One with none can only be for signalling, and has no upper bound to speak of. */
export function initialize(cell: number, permits: number): void {
  const words = (cell + 1) * 2;
  i32[words + TOTAL] = permits || MOST_COUNT;
  i32[words + IS_SIGNALLING] = Number(permits === 0);
  Atomics.store(i32, words + FREE, permits);
}

/** Gives back a permit, and takes it for a counted one if `mayBeCounted` and there is one. Throws if none is out. */
export function releasePermit(place: Place, mode: number, mayBeCounted: boolean): void {
  if (change(place, () => returnPermit(place, mode, mayBeCounted))) return;
  const message = "Cannot release the Semaphore: no permit of it has been acquired. " +
    "Release each permit once or, to count signals, begin with new Semaphore(0)";
  throw withCode("ERR_LOCK_NOT_HELD", new Error(message));
}

function returnPermit({ lock, queue }: Place, mode: number, mayBeCounted: boolean): boolean {
  const words = queue * 2, holdings = queue + HOLDINGS;
  if (mode === LOOSE && i32[words + FREE] + countHolds(holdings, SCOPED) >= i32[words + TOTAL]) return false;
  if (mode === SCOPED || i32[words + IS_SIGNALLING] === 0) {
    const count = ownCount(holdings, mode);
    if (i32[count] === 0) beginSignalling(queue);
    else {
      if (mayBeCounted && countHolds(holdings, mode << 2) > 0) uncount(lock, ownCount(holdings, mode << 2), mode);
      i32[count]--;
    }
  }
  i32[words + FREE]++;
  return true;
}

/** Takes one from `counted`, which is this thread's word for its counted permits in `mode`, unless that is 0. */
function uncount(lock: object, counted: number, mode: number): void {
  if (i32[counted] === 0) return;
  if (mode === LOOSE && i32[counted] === 1) watched.delete(lock);
  addAsyncHolds(-1);
  i32[counted]--;
}

function beginSignalling(queue: number): void {
  for (const thread of holdersOf(queue + HOLDINGS, COUNTED_LOOSE)) {
    Atomics.store(i32, recordOf(thread) + HAS_LOST_PERMITS, 1);
    wakeThreadLater(thread);
  }
  dropHolds(queue + HOLDINGS, LOOSE, () => true);
  i32[queue * 2 + IS_SIGNALLING] = 1;
}

function watch(lock: object, queue: number): void {
  watched.set(lock, queue);
  onWake(forgetLostPermits);
}

/** Stops counting this thread's loose permits of the semaphores that have turned out to be for signalling. */
function forgetLostPermits(): void {
  if (Atomics.exchange(i32, ownRecord + HAS_LOST_PERMITS, 0) === 0) return;
  for (const [lock, queue] of watched) {
    change({ lock, queue, rules }, () => {
      if (i32[queue * 2 + IS_SIGNALLING] === 0) return;
      addAsyncHolds(-dropHolds(queue + HOLDINGS, COUNTED_LOOSE, (thread) => thread === threadId));
      watched.delete(lock);
    });
  }
}

/** Gives back the permits of dead threads, and returns whether there were any. */
export function resetSemaphore(lock: object, cell: number): boolean {
  return change({ lock, queue: cell + 1, rules }, ({ queue }) => {
    dropHolds(queue + HOLDINGS, COUNTED_SCOPED | COUNTED_LOOSE, isDead);
    const count = dropHolds(queue + HOLDINGS, SCOPED | LOOSE, isDead);
    i32[queue * 2 + FREE] += count;
    return count > 0;
  });
}
