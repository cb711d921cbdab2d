/**
 * What a blocking call does before it joins a queue: it spins for a moment, or naps.
 *
 * The faster end of a busy channel waits for every value. Spinning would then take a whole core, and parking would cost
 * the other end a wake-up each time. So it **naps**: it sleeps briefly without telling anyone, and finds a batch.
 *
 * That would slow an end that waits for this thread, as one does that needs replies, or fills the ring within a nap. So
 * naps are earned in a **trial**: two in a row, in the second of which the other end still moves a batch. Trials that
 * fail become ever rarer.
 *
 * Each side has three words for this, which any of its threads writes with no lock. A lost update only moves a nap.
 */

import { i32 } from "../heap/memory.ts";
import type { Limits } from "../sync/core/options.ts";
import { spinUntil } from "../sync/core/wait.ts";
import { capacityOf, isWorthSpinning, mayReceive, maySend, otherCounterOf, paceOf } from "./state.ts";

// Words, from `paceOf`.
const WAITS_SINCE_TRIAL = 0;
const NAPS_LEFT = 1;
const FAILED_TRIALS = 2;

/** The length of a nap, in milliseconds. */
const NAP = 0.2;
const LEAST_BATCH = 8;
const LEAST_CAPACITY = 64;
/** What a trial earns, and how many of those a nap counts for if it held up a value and found no batch. */
const NAPS_EARNED = 128;
const COST_OF_DELAY = 16;
/** The waits before a trial. They double with each that has failed since the last success, up to so many times. */
const LEAST_INTERVAL = 16;
const MOST_DOUBLINGS = 12;

/** Whether a call that would have had to wait may now succeed, after a spin or a nap. */
export function becomesReady(cell: number, isSend: boolean, { isAsync, timeout }: Limits): boolean {
  const isReady = isSend ? maySend : mayReceive;
  if (isAsync || timeout === 0 || !isWorthSpinning(cell, isSend) || isReady(cell)) return false;
  const hasNapped = timeout === Infinity && capacityOf(cell) >= LEAST_CAPACITY &&
    napIfDue(paceOf(cell, isSend), otherCounterOf(cell, isSend));
  return hasNapped ? isReady(cell) : spinUntil(isReady, cell);
}

function napIfDue(pace: number, counter: number): boolean {
  const left = i32[pace + NAPS_LEFT];
  const failed = i32[pace + FAILED_TRIALS];
  if (left > 0) {
    const moved = nap(counter);
    i32[pace + NAPS_LEFT] = Math.max(left - (moved > 0 && moved < LEAST_BATCH ? COST_OF_DELAY : 1), 0);
    return true;
  }
  if (++i32[pace + WAITS_SINCE_TRIAL] < LEAST_INTERVAL << failed) return false;
  i32[pace + WAITS_SINCE_TRIAL] = 0;
  // An end that was not running proves nothing, and was not held up.
  if (nap(counter) === 0) return true;
  const hasPassed = nap(counter) >= LEAST_BATCH;
  i32[pace + NAPS_LEFT] = hasPassed ? NAPS_EARNED : 0;
  i32[pace + FAILED_TRIALS] = hasPassed ? 0 : Math.min(failed + 1, MOST_DOUBLINGS);
  return true;
}

/** Naps, and returns how many values the other end has counted in the word `counter` meanwhile. */
function nap(counter: number): number {
  const before = Atomics.load(i32, counter);
  Atomics.wait(i32, counter, before, NAP);
  return Atomics.load(i32, counter) - before | 0;
}
