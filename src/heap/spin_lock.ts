/**
 * The library's internal lock is a **spin lock**: one word that holds its owner's thread id, or 0.
 *
 * It is held for a moment only, never across user code, a wait or the start of a heap operation, and is released in a
 * `finally`. So contenders spin and then back off, and releasing needs no atomic and wakes nobody. What a spin lock
 * protects may be half changed if its owner is killed, so it is never taken from an owner: contenders get an error. The
 * library's own kills wait for the release, and so a killable thread takes every spin lock by `acquireSpinLock`.
 *
 * An owner that takes a spin lock again and again, each time for a long write, would never be seen without it. Such
 * writes are inside operations, so a contender that has waited long asks the owner to yield before its next one.
 */

import { type CodedError, withCode } from "../platform/errors.ts";
import { now } from "../platform/event_loop.ts";
import { pause, STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { SAFEPOINT } from "./layout.ts";
import { i32 } from "./memory.ts";
import { acquireAtGate, isKillable } from "./threads/kill_gate.ts";
import { isAlive, ownRecord, recordOf, threadId, YIELD_REQUESTED } from "./threads/table.ts";

/** How long one thread may stay in one internal step before it is presumed killed, in milliseconds. */
export const STALL_LIMIT = 10_000;
const SPINS = 200;
/** The sleeps after which a contender asks the owner to yield: about 12 ms. */
const SLEEPS_BEFORE_ASKING = 50;
const LONGEST_BACKOFF = 1;
/** No step of a wait takes this long, in milliseconds, unless the whole process is suspended meanwhile. */
const LONGEST_STEP = 500;

/** Times a wait, leaving out the time in which the awaited thread could not have run either. */
export class StallWatch {
  #last = now();
  #elapsed = 0;

  /** The milliseconds so far. Call it after each step of the wait. */
  elapsed(): number {
    const step = now() - this.#last;
    this.#last += step;
    return this.#elapsed += Math.min(step, LONGEST_STEP);
  }
}

/** Runs `action` under the spin lock at `word`. */
export function withSpinLock<T>(word: number, action: () => T): T {
  acquireSpinLock(word);
  try {
    return action();
  } finally {
    if (STORES_ARE_ORDERED) i32[word] = 0;
    else Atomics.store(i32, word, 0);
  }
}

/** Takes the spin lock at `word`. Release it as `withSpinLock` does, with no call: `operation.ts` says why. */
export function acquireSpinLock(word: number): void {
  if (isKillable) acquireAtGate(word, lockContended);
  else if (Atomics.compareExchange(i32, word, 0, threadId) !== 0) lockContended(word);
}

function lockContended(word: number): void {
  let suspect = 0;
  let watch: StallWatch | undefined;
  for (let round = 0;; round++) {
    const owner = Atomics.load(i32, word);
    if (owner === 0) {
      if (Atomics.compareExchange(i32, word, 0, threadId) === 0) return;
      suspect = 0;
    } else if (round < SPINS) {
      pause();
    } else {
      if (owner !== suspect) [suspect, watch] = [owner, new StallWatch()];
      // An owner may release the spin lock and end between the two reads, hence the second look.
      const isLost = !isAlive(owner) && Atomics.load(i32, word) === owner;
      if (isLost || watch!.elapsed() > STALL_LIMIT) throw threadLost();
      if (round > SPINS + SLEEPS_BEFORE_ASKING) askToYield(owner);
      Atomics.wait(i32, word, owner, backoff(round - SPINS));
    }
  }
}

function askToYield(owner: number): void {
  if (Atomics.exchange(i32, recordOf(owner) + YIELD_REQUESTED, 1) === 0) Atomics.add(i32, SAFEPOINT, 2);
}

/** Sleeps for longer than a contender's backoff, if a contender has asked for that. Outside operations. */
export function yieldToContender(): void {
  if (i32[ownRecord + YIELD_REQUESTED] === 0) return;
  Atomics.wait(i32, ownRecord + YIELD_REQUESTED, 1, 2 * LONGEST_BACKOFF);
  Atomics.store(i32, ownRecord + YIELD_REQUESTED, 0);
}

/** The length in milliseconds of the `count`th sleep of a wait that nobody will end with a notification. */
export function backoff(count: number): number {
  return Math.min(0.01 * (count + 1), LONGEST_BACKOFF);
}

/** The error for a wait on a thread that will never finish its step. */
export function threadLost(): CodedError {
  return withCode(
    "ERR_THREAD_LOST",
    new Error(
      "Cannot go on: a thread was killed, or has stalled, in the middle of changing shared memory. " +
        "Let threads that use Sendables end by themselves rather than with terminate(), and restart the process",
    ),
  );
}
