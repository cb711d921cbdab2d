/**
 * How a mutex works. Its cell holds a queue and then one slot of two words.
 *
 * The first word is the holder's thread id, or 0, and two flags:
 * - `WAKE`: a waiter is asleep, so unlocking must settle the queue. It is lowered when that waiter is woken, so that
 *   a busy holder pays for one wake-up and not for one at each unlock.
 * - `FAIR`: the first waiter has been overtaken for too long, and is next.
 *
 * Only a word of 0 is locked, and only a word with no flags is unlocked, without the guard. The flags change under
 * it. So, as in Go's mutex, a running thread may overtake sleeping ones, which is many times faster than taking
 * turns, but only for a millisecond.
 *
 * The second word is 1 if the hold counts in `asyncHolds`. The holder writes it.
 */

import { i32 } from "../../heap/memory.ts";
import { isAlive, threadId } from "../../heap/threads/table.ts";
import { now } from "../../platform/event_loop.ts";
import { addAsyncHolds, dropAsyncHold } from "../core/async_holds.ts";
import { waitAsync } from "../core/async_wait.ts";
import { block, spinUntil, tryOnce } from "../core/blocking.ts";
import { defineBlockers } from "../core/deadlock.ts";
import { debts, payDebts, SOON } from "../core/debts.ts";
import { notHeld } from "./lock_guard.ts";
import { EMPTY_LIST, isEmpty } from "../core/nodes.ts";
import type { Limits } from "../core/options.ts";
import { ABANDONED, change, DONE, HELD_HERE, type Place, Request, type Rules, WAIT } from "../core/parking.ts";

export const MUTEX_SLOTS: readonly number[] = [...EMPTY_LIST, 0];

const HOLDER = 2 ** 30 - 1;
const WAKE = 1 << 30;
const FAIR = 1 << 31;
/** How long a waiter may be overtaken, in milliseconds. */
const PATIENCE = 1;

function wordOf(cell: number): number {
  return cell * 2 + 6;
}

/** The id of the thread that holds the mutex, or 0. */
export function holderOf(cell: number): number {
  return Atomics.load(i32, wordOf(cell)) & HOLDER;
}

/** Whether the holder has died. It may also have unlocked and then ended, hence the second look. */
function isAbandoned(cell: number): boolean {
  const holder = holderOf(cell);
  return holder !== 0 && !isAlive(holder) && holderOf(cell) === holder;
}

const rules: Rules = {
  name: "Mutex",
  take(request, isFirst): number {
    const word = wordOf(request.queue - 1);
    const since = (request.value ??= now()) as number;
    const state = Atomics.load(i32, word);
    const holder = state & HOLDER;
    if (holder === threadId && !request.isAsync) return HELD_HERE;
    if (holder !== 0 && isAbandoned(request.queue - 1)) return ABANDONED;
    if (!isFirst) return WAIT;
    if (holder === 0 && Atomics.compareExchange(i32, word, state, state & WAKE | threadId) === state) return DONE;
    if (request.ticket !== undefined && now() - since > PATIENCE) Atomics.or(i32, word, FAIR);
    return WAIT;
  },
  isOpen(queue, first): boolean {
    const word = wordOf(queue - 1);
    if (first === 0) Atomics.and(i32, word, HOLDER);
    else if ((Atomics.or(i32, word, WAKE) & HOLDER) === 0) {
      Atomics.and(i32, word, ~WAKE);
      return true;
    }
    return false;
  },
};

defineBlockers(0, rules, (queue) => ({ threads: [holderOf(queue - 1)] }));

/** Locks the mutex `lock`, whose cell is `cell`. */
export function lockMutex(lock: object, cell: number, timeout: number): void {
  if (Atomics.compareExchange(i32, cell * 2 + 6, 0, threadId) !== 0) lockContended(lock, cell, timeout);
}

function lockContended(lock: object, cell: number, timeout: number): void {
  const maySpin = timeout > 0 && isEmpty(cell + 1);
  if (maySpin && spinUntil(isFree, cell) && Atomics.compareExchange(i32, cell * 2 + 6, 0, threadId) === 0) return;
  block(new Request(lock, cell + 1, rules, false), timeout);
}

function isFree(cell: number): boolean {
  return Atomics.load(i32, wordOf(cell)) === 0;
}

/** Locks the mutex if that takes no wait, and returns whether it did. */
export function tryLockMutex(lock: object, cell: number): boolean {
  return Atomics.compareExchange(i32, wordOf(cell), 0, threadId) === 0 ||
    tryOnce(new Request(lock, cell + 1, rules, false));
}

/** Locks the mutex without blocking. Async callers overtake nobody, so they are served in the order of their calls. */
export async function lockMutexAsync(lock: object, cell: number, limits: Limits): Promise<void> {
  const word = wordOf(cell);
  addAsyncHolds(1);
  try {
    if (!isEmpty(cell + 1) || Atomics.compareExchange(i32, word, 0, threadId) !== 0) {
      const waiting = waitAsync(new Request(lock, cell + 1, rules, true), limits);
      if (waiting !== undefined) await waiting;
    }
  } catch (error) {
    debts[debts.length] = dropAsyncHold;
    SOON.then(payDebts);
    throw error;
  }
  i32[word + 1] = 1;
}

/** Unlocks the mutex, or throws if this thread does not hold it. */
export function unlockMutex(lock: object, cell: number): void {
  const word = cell * 2 + 6;
  if (i32[word + 1] !== 0 || Atomics.compareExchange(i32, word, threadId, 0) !== threadId) unlockSlowly(lock, cell);
}

const lostHolds = new WeakMap<object, number>();

/** Excuses one unlock of a mutex that a `Condition` could not lock again, so that clean-up does not hide the reason. */
export function noteLost(lock: object): void {
  lostHolds.set(lock, (lostHolds.get(lock) ?? 0) + 1);
}

function unlockSlowly(lock: object, cell: number): void {
  const word = wordOf(cell);
  if (holderOf(cell) !== threadId) {
    const lost = lostHolds.get(lock) ?? 0;
    if (lost === 0) throw notHeld("unlock the Mutex");
    return void lostHolds.set(lock, lost - 1);
  }
  if (i32[word + 1] !== 0) {
    addAsyncHolds(-1);
    i32[word + 1] = 0;
    if (Atomics.compareExchange(i32, word, threadId, 0) === threadId) return;
  }
  change({ lock, queue: cell + 1, rules }, clearHolder);
}

function clearHolder({ queue }: Place): void {
  const word = wordOf(queue - 1);
  i32[word + 1] = 0;
  Atomics.and(i32, word, ~HOLDER);
}

/** Whether this thread's hold counts in `asyncHolds`. */
export function isHeldAsync(cell: number): boolean {
  return i32[wordOf(cell) + 1] !== 0;
}

/** Makes this thread's hold count in `asyncHolds`. */
export function markHeldAsync(cell: number): void {
  i32[wordOf(cell) + 1] = 1;
  addAsyncHolds(1);
}

/** Unlocks the mutex if its holder has died, and returns whether it did. */
export function resetMutex(lock: object, cell: number): boolean {
  return change({ lock, queue: cell + 1, rules }, (place) => {
    if (!isAbandoned(cell)) return false;
    clearHolder(place);
    return true;
  });
}
