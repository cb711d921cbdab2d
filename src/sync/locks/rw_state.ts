/**
 * How a readers-writer lock works, for `RwLock` and `AsyncLock`. Its cell begins with a queue and a list of holdings.
 *
 * Requests are served strictly in order, so a reader waits behind a waiting writer. Each reader that leaves the
 * queue wakes the next waiter, which is how a run of readers gets in together.
 */

import { i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";
import { addAsyncHolds } from "../core/async_holds.ts";
import type { Blockers } from "../core/deadlock.ts";
import { countHolds, dropHolds, holdersOf, isDead, ownCount } from "../core/holdings.ts";
import { firstOf, MODE, nextOf, STATE, threadOf } from "../core/nodes.ts";
import { ABANDONED, BLOCKING, change, DONE, HELD_HERE, type Place, type Request, WAIT } from "../core/parking.ts";

export const RW_SLOTS = 4;
export const READ = 1;
export const WRITE = 2;

function holdingsOf(queue: number): number {
  return queue + 2;
}

function conflictsWith(mode: number): number {
  return mode === READ ? WRITE : READ | WRITE;
}

/** Whether no holder is in the way of a request in `mode`. */
export function admits(queue: number, mode: number): boolean {
  return countHolds(holdingsOf(queue), conflictsWith(mode)) === 0;
}

/** See `Rules.take`. */
export function take({ queue, mode, limits: { isAsync } }: Request, isFirst: boolean): number {
  if (!admits(queue, mode)) {
    const holders = holdersOf(holdingsOf(queue), conflictsWith(mode));
    return !isAsync && holders.includes(threadId) ? HELD_HERE : holders.some(isDead) ? ABANDONED : WAIT;
  }
  const count = ownCount(holdingsOf(queue), mode);
  // A reader that blocked behind a writer that waits for that same reader would never go on.
  if (!isFirst && (isAsync || i32[count] === 0)) return WAIT;
  i32[count]++;
  return DONE;
}

/** See `Rules.isOpen`. */
export function isOpen(queue: number, first: number): boolean {
  return first !== 0 && admits(queue, i32[first * 2 + MODE]);
}

/** The holders in the way of the waiter `node`, and the blocked threads ahead of it. */
export function blockersOf(queue: number, node: number): Blockers {
  const threads = holdersOf(holdingsOf(queue), conflictsWith(i32[node * 2 + MODE]));
  for (let ahead = firstOf(queue); ahead !== 0 && ahead !== node; ahead = nextOf(ahead)) {
    if (i32[ahead * 2 + STATE] === BLOCKING) threads.push(threadOf(ahead));
  }
  return { threads };
}

/** Gives up one of this thread's holds. `isCounted` says that it is one of `asyncHolds`. */
export function release(place: Place, mode: number, isCounted: boolean): void {
  change(place, ({ queue }) => {
    const count = ownCount(holdingsOf(queue), mode);
    if (isCounted) addAsyncHolds(-1);
    i32[count]--;
  });
}

/** Forgets the holds of dead threads, and returns whether there were any. */
export function reset(place: Place): boolean {
  return change(place, ({ queue }) => dropHolds(holdingsOf(queue), READ | WRITE, isDead) > 0);
}
