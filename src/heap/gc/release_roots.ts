/**
 * Getting threads to drop the roots of their dead handles, which is called **trimming**.
 *
 * The engine does not know that the shared heap is filling, so the library asks. After any collection, a thread that
 * has made handles trims lightly. When memory is short, the thread that needs it raises `TRIM_ROUND`, and every
 * thread trims thoroughly: at its next operation, or at once if it is waiting.
 *
 * One forgotten handle can keep any amount alive, as the first node of a linked queue does, and the limit may be more
 * than the machine has. So whenever what survives has doubled there is a **survey**, in which each thread trims as
 * thoroughly as it cheaply can, and nobody waits for it.
 */

import { EPOCH, GATE, SURVEY_MARK, SURVEY_ROUND, SURVIVORS, TRIM_ROUND } from "../layout.ts";
import { i32 } from "../memory.ts";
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
} from "../threads/table.ts";

/** How long to wait for a thread that is known to be answering, in milliseconds. */
const ANSWER_LIMIT = 10_000;
/** A heap with fewer survivors than this, in slots, is not worth a survey: 64 MiB. */
const LEAST_SURVEYED = 2 ** 23;

// How hard a trim tries.
export const LIGHT = 0;
export const SURVEY = 1;
export const THOROUGH = 2;

let trimmer: (effort: number) => void = () => {};
let isTrimming = false;
let trimmedEpoch = 0;
let surveyed = 0;

/** Sets the function that finds this thread's dead handles. It is called outside operations. */
export function setTrimmer(trim: (effort: number) => void): void {
  trimmer = trim;
}

/** Trims this thread, unless it is doing so already. */
export function trim(effort: number): void {
  if (isTrimming) return;
  isTrimming = true;
  try {
    trimmer(effort);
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
  const survey = i32[SURVEY_ROUND];
  if (isTrimDue(round)) {
    Atomics.store(i32, ownRecord + TRIM_BEGUN, round);
    trim(THOROUGH);
    Atomics.store(i32, ownRecord + TRIM_DONE, round);
  } else if (survey !== surveyed) {
    trim(SURVEY);
  } else if (epoch !== trimmedEpoch && i32[ownRecord + HAS_NEW_HANDLES] !== 0) {
    trim(LIGHT);
  }
  trimmedEpoch = epoch;
  surveyed = survey;
}

/** Calls for a survey if one is due. For the collector, after sweeping. */
export function planSurvey(): void {
  const survivors = i32[SURVIVORS];
  const isDue = survivors > Math.max(i32[SURVEY_MARK], LEAST_SURVEYED);
  if (isDue) i32[SURVEY_ROUND]++;
  if (isDue || 2 * survivors < i32[SURVEY_MARK]) i32[SURVEY_MARK] = 2 * survivors;
}

/** Notes that this thread trimmed just before the collection that it has run, and wakes the others that should. */
export function requestLightTrim(): void {
  trimmedEpoch = Atomics.load(i32, EPOCH);
  const isSurvey = i32[SURVEY_ROUND] !== surveyed;
  for (const id of threadIds()) {
    if (id === threadId) continue;
    if (isSurvey ? hasHandles(id) : Atomics.load(i32, recordOf(id) + HAS_NEW_HANDLES) !== 0) wake(id);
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
