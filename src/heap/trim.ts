/**
 * Getting threads to drop the roots of their dead handles, which is called **trimming**.
 *
 * The engine does not know that the shared heap is filling, so the library asks. After any collection, a thread that
 * has made handles trims lightly. When memory is short, the thread that needs it raises `TRIM_ROUND`, and every
 * thread trims thoroughly: at its next operation, or at once if it is waiting.
 */

import { EPOCH, GATE, TRIM_ROUND } from "./layout.ts";
import { i32 } from "./memory.ts";
import {
  COHORT_COUNT,
  HAS_NEW_HANDLES,
  isAlive,
  ownRecord,
  recordOf,
  RESPONSIVE,
  threadId,
  threadIds,
  TRIM_BEGUN,
  TRIM_DONE,
  wake,
} from "./threads.ts";

/** How long to wait for a thread that is known to be answering, in milliseconds. */
const ANSWER_LIMIT = 10_000;

let trimmer: (thorough: boolean) => void = () => {};
let isTrimming = false;
let trimmedEpoch = 0;

/** Sets the function that finds this thread's dead handles. It is called outside operations. */
export function setTrimmer(trim: (thorough: boolean) => void): void {
  trimmer = trim;
}

/** Trims this thread, unless it is doing so already. */
export function trim(thorough: boolean): void {
  if (isTrimming) return;
  isTrimming = true;
  try {
    trimmer(thorough);
  } finally {
    isTrimming = false;
  }
}

/** Whether this thread has yet to serve `round`. */
export function isTrimDue(round: number): boolean {
  return i32[ownRecord + TRIM_DONE] !== round;
}

/** Trims as far as other threads have asked. Outside operations. */
export function serveTrimRequests(): void {
  if (isTrimming) return;
  const round = Atomics.load(i32, TRIM_ROUND);
  const epoch = Atomics.load(i32, EPOCH);
  if (isTrimDue(round)) {
    Atomics.store(i32, ownRecord + TRIM_BEGUN, round);
    trim(true);
    Atomics.store(i32, ownRecord + TRIM_DONE, round);
  } else if (epoch !== trimmedEpoch && i32[ownRecord + HAS_NEW_HANDLES] !== 0) {
    trim(false);
  }
  trimmedEpoch = epoch;
}

/** Notes that this thread trimmed just before the collection that it has run, and wakes the others that should. */
export function requestLightTrim(): void {
  trimmedEpoch = Atomics.load(i32, EPOCH);
  for (const id of threadIds()) {
    if (id !== threadId && Atomics.load(i32, recordOf(id) + HAS_NEW_HANDLES) !== 0) wake(id);
  }
}

/** Asks every thread to trim thoroughly, and returns the round to give `hasEveryThreadTrimmed`. */
export function requestThoroughTrim(): number {
  const round = Atomics.add(i32, TRIM_ROUND, 1) + 1 | 0;
  Atomics.add(i32, GATE, 2);
  for (const id of threadIds()) if (id !== threadId && hasHandles(id)) wake(id);
  return round;
}

/**
 * Whether waiting longer for `round` is pointless. A thread that is computing never answers, so one that shows no
 * sign of listening is given only `patience` milliseconds.
 */
export function hasEveryThreadTrimmed(round: number, waited: number, patience: number): boolean {
  serveTrimRequests();
  return threadIds().every((id) => {
    const record = recordOf(id);
    if (!isAlive(id) || !hasHandles(id) || (Atomics.load(i32, record + TRIM_DONE) - round | 0) >= 0) return true;
    const isAnswering = Atomics.load(i32, record + RESPONSIVE) !== 0 ||
      Atomics.load(i32, record + TRIM_BEGUN) !== Atomics.load(i32, record + TRIM_DONE);
    return waited > (isAnswering ? ANSWER_LIMIT : patience);
  });
}

function hasHandles(id: number): boolean {
  return Atomics.load(i32, recordOf(id) + COHORT_COUNT) !== 0;
}
