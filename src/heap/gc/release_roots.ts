/**
 * Gets threads to release the roots of their dead handles.
 *
 * The engine does not know that the shared heap is filling, so the library asks. After any collection, a thread that
 * has made handles makes a `LIGHT` effort, which is nothing unless what survives has grown. When memory is short, the
 * thread that needs it raises `RELEASE_ROUND`, and every thread makes a `THOROUGH` one: at its next operation, or at
 * once if it is waiting.
 *
 * One forgotten handle can keep any amount alive, as the first node of a linked queue does, and the limit may be more
 * than the machine has. So whenever what survives has doubled there is a **survey**, in which each thread releases as
 * much as it cheaply can, and nobody waits for it.
 */

import { EPOCH, RELEASE_ROUND, SAFEPOINT, SURVEY_MARK, SURVEY_ROUND, SURVIVORS } from "../layout.ts";
import { i32 } from "../memory.ts";
import {
  COHORT_COUNT,
  HAS_NEW_HANDLES,
  isAlive,
  ownRecord,
  recordOf,
  RELEASE_BEGUN,
  RELEASE_DONE,
  RESPONSIVE,
  threadId,
  threadIds,
  wake,
} from "../threads/table.ts";

/** How long to wait for a thread that is known to be answering, in milliseconds. */
const ANSWER_LIMIT = 10_000;
/** A heap with fewer survivors than this, in slots, is not worth a survey: 64 MiB. */
const LEAST_SURVEYED = 2 ** 23;

// How hard a thread looks for dead handles.
export const LIGHT = 0;
export const SURVEY = 1;
export const THOROUGH = 2;

let releaser: (effort: number) => void = () => {};
let isReleasing = false;
let releasedEpoch = 0;
let surveyed = 0;

/** Sets the function that finds this thread's dead handles. It is called outside operations. */
export function setRootReleaser(release: (effort: number) => void): void {
  releaser = release;
}

/** Releases the roots of this thread's dead handles, unless it is doing so already. */
export function releaseRoots(effort: number): void {
  asRelease(() => releaser(effort));
}

/**
 * Runs `release`, unless another is running. Requests wait until it is over: it may hold every handle meanwhile, so one
 * that was served in the middle would free nothing.
 */
export function asRelease(release: () => void): void {
  if (isReleasing) return;
  isReleasing = true;
  try {
    release();
  } finally {
    isReleasing = false;
  }
}

/** Whether this thread has yet to serve `round`. */
export function isReleaseDue(round: number): boolean {
  return i32[ownRecord + RELEASE_DONE] !== round;
}

/** Releases roots as far as other threads have asked. Outside operations. */
export function serveReleaseRequests(): void {
  if (isReleasing) return;
  const round = Atomics.load(i32, RELEASE_ROUND);
  const epoch = Atomics.load(i32, EPOCH);
  const survey = i32[SURVEY_ROUND];
  if (isReleaseDue(round)) {
    Atomics.store(i32, ownRecord + RELEASE_BEGUN, round);
    releaseRoots(THOROUGH);
    Atomics.store(i32, ownRecord + RELEASE_DONE, round);
  } else if (survey !== surveyed) {
    releaseRoots(SURVEY);
  } else if (epoch !== releasedEpoch && i32[ownRecord + HAS_NEW_HANDLES] !== 0) {
    releaseRoots(LIGHT);
  }
  releasedEpoch = epoch;
  surveyed = survey;
}

/** Calls for a survey if one is due. For the collector, after sweeping. */
export function planSurvey(): void {
  const survivors = i32[SURVIVORS];
  const isDue = survivors > Math.max(i32[SURVEY_MARK], LEAST_SURVEYED);
  if (isDue) i32[SURVEY_ROUND]++;
  if (isDue || 2 * survivors < i32[SURVEY_MARK]) i32[SURVEY_MARK] = 2 * survivors;
}

/** Wakes the other threads that should release roots after the collection that this one has run. */
export function requestLightRelease(): void {
  const isSurvey = i32[SURVEY_ROUND] !== surveyed;
  for (const id of threadIds()) {
    if (id === threadId) continue;
    if (isSurvey ? hasHandles(id) : Atomics.load(i32, recordOf(id) + HAS_NEW_HANDLES) !== 0) wake(id);
  }
}

/** Asks every thread for a `THOROUGH` effort, and returns the round to give `hasEveryThreadReleased`. */
export function requestThoroughRelease(): number {
  const round = Atomics.add(i32, RELEASE_ROUND, 1) + 1 | 0;
  Atomics.add(i32, SAFEPOINT, 2);
  for (const id of threadIds()) if (id !== threadId && hasHandles(id)) wake(id);
  return round;
}

/**
 * Whether waiting longer for `round` is pointless. A thread that is computing never answers, so one that shows no
 * sign of listening is given only `timeout` milliseconds.
 */
export function hasEveryThreadReleased(round: number, waited: number, timeout: number): boolean {
  serveReleaseRequests();
  return threadIds().every((id) => {
    const record = recordOf(id);
    if (!isAlive(id) || !hasHandles(id) || (Atomics.load(i32, record + RELEASE_DONE) - round | 0) >= 0) return true;
    const isAnswering = Atomics.load(i32, record + RESPONSIVE) !== 0 ||
      Atomics.load(i32, record + RELEASE_BEGUN) !== Atomics.load(i32, record + RELEASE_DONE);
    return waited > (isAnswering ? ANSWER_LIMIT : timeout);
  });
}

function hasHandles(id: number): boolean {
  return Atomics.load(i32, recordOf(id) + COHORT_COUNT) !== 0;
}
