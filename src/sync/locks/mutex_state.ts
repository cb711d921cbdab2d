/**
 * How a mutex works. Its cell holds a queue and then one slot of two words.
 *
 * The first word is the holder's thread id, or 0, and two flags:
 * - `WAKE`: a waiter is asleep, so unlocking must wake it. It is lowered when that waiter is woken, so that
 *   a busy holder pays for one wake-up and not for one at each unlock.
 * - `FAIR`: the first waiter has been overtaken for too long, and is next.
 *
 * Only a word of 0 is locked, and only a word with no flags is unlocked, without the spin lock. The flags change under
 * it. So, as in Go's mutex, a running thread may overtake sleeping ones, which is many times faster than taking
 * turns, but only for a millisecond.
 *
 * The second word is 1 if the hold counts in `asyncHolds`. The holder writes it.
 */

import { i32 } from "../../heap/memory.ts";
import { isAlive, threadId } from "../../heap/threads/table.ts";
import { now } from "../../platform/event_loop.ts";
import { addAsyncHolds, announceAsyncHolds, withAsyncHold } from "../core/async_holds.ts";
import { withBlockers } from "../core/deadlock.ts";
import { isEmpty } from "../core/nodes.ts";
import { DO_NOT_WAIT, type Limits } from "../core/options.ts";
import { ABANDONED, change, DONE, HELD_HERE, type Place, Request, type Rules, WAIT } from "../core/parking.ts";
import { spinUntil, tryOnce, wait } from "../core/wait.ts";
import { notHeld } from "./lock_guard.ts";

export const MUTEX_SLOTS = 3;

const HOLDER = 2 ** 30 - 1;
const WAKE = 1 << 30;
const FAIR = 1 << 31;
/** How long a waiter may be overtaken, in milliseconds. */
const OVERTAKING_LIMIT = 1;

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

const rules: Rules = /* @__PURE__ */ withBlockers(0, (queue) => ({ threads: [holderOf(queue - 1)] }), {
  name: "Mutex",
  take(request, isFirst): number {
    const word = wordOf(request.queue - 1);
    const since = (request.value ??= now()) as number;
    const state = Atomics.load(i32, word);
    const holder = state & HOLDER;
    if (holder === threadId && !request.limits.isAsync) return HELD_HERE;
    if (holder !== 0 && isAbandoned(request.queue - 1)) return ABANDONED;
    if (!isFirst) return WAIT;
    if (holder === 0 && Atomics.compareExchange(i32, word, state, state & WAKE | threadId) === state) {
      i32[word + 1] = request.limits.isAsync ? 1 : 0;
      return DONE;
    }
    if (request.node !== undefined && now() - since > OVERTAKING_LIMIT) Atomics.or(i32, word, FAIR);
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
});

/** Locks the mutex `lock`, whose cell is `cell`. It returns as `wait` does. */
export function lockMutex(lock: object, cell: number, limits: Limits): Promise<void> | undefined {
  if (limits.isAsync) return lockAsync(lock, cell, limits);
  if (!lockAtOnce(cell)) lockContended(lock, cell, limits);
}

function lockAtOnce(cell: number): boolean {
  return Atomics.compareExchange(i32, cell * 2 + 6, 0, threadId) === 0;
}

function lockContended(lock: object, cell: number, limits: Limits): void {
  if (limits.timeout > 0 && isEmpty(cell + 1) && spinUntil(isFree, cell) && lockAtOnce(cell)) return;
  wait(new Request(lock, cell + 1, rules, limits));
}

/** Async callers overtake nobody, so they are served in the order of their calls. */
function lockAsync(lock: object, cell: number, limits: Limits): Promise<void> {
  const word = wordOf(cell);
  return withAsyncHold(() => {
    if (!isEmpty(cell + 1) || !lockAtOnce(cell)) return wait(new Request(lock, cell + 1, rules, limits));
    i32[word + 1] = 1;
  });
}

function isFree(cell: number): boolean {
  return Atomics.load(i32, wordOf(cell)) === 0;
}

/** Locks the mutex if that takes no wait, and returns whether it did. */
export function tryLockMutex(lock: object, cell: number): boolean {
  return lockAtOnce(cell) || tryOnce(new Request(lock, cell + 1, rules, DO_NOT_WAIT));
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
    announceAsyncHolds();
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
  const word = wordOf(cell);
  addAsyncHolds(1);
  i32[word + 1] = 1;
  announceAsyncHolds();
}

/** Unlocks the mutex if its holder has died, and returns whether it did. */
export function resetMutex(lock: object, cell: number): boolean {
  return change({ lock, queue: cell + 1, rules }, (place) => {
    if (!isAbandoned(cell)) return false;
    clearHolder(place);
    return true;
  });
}
