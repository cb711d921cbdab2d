/**
 * A **guard** is the library's internal lock: one word that holds its owner's thread id, or 0.
 *
 * It is held for a moment only, never across user code, a wait or the start of a heap operation, and is released in a
 * `finally`. So contenders spin and then nap, and releasing needs no atomic and wakes nobody. What a guard protects
 * may be half changed if its owner is killed, so it is never taken from an owner: contenders get an error.
 *
 * An owner that takes a guard again and again, each time for a long write, would never be seen without it. Such writes
 * are inside operations, so a contender that has waited long asks the owner to stand aside before its next one.
 */

import { type CodedError, withCode } from "../platform/errors.ts";
import { now } from "../platform/event_loop.ts";
import { pause, STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { GATE } from "./layout.ts";
import { i32 } from "./memory.ts";
import { isAlive, OWES_TURN, ownRecord, recordOf, threadId } from "./threads/table.ts";

/** How long one thread may stay in one internal step before it is presumed killed, in milliseconds. */
export const STALL_LIMIT = 10_000;
const SPINS = 200;
/** The naps after which a contender asks for a turn: about 12 ms. */
const PATIENT_NAPS = 50;
const LONGEST_NAP = 1;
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

/** Runs `action` under the guard at `word`. */
export function withGuard<T>(word: number, action: () => T): T {
  lockGuard(word);
  try {
    return action();
  } finally {
    if (STORES_ARE_ORDERED) i32[word] = 0;
    else Atomics.store(i32, word, 0);
  }
}

/** Takes the guard at `word`. Release it as `withGuard` does, with no call: `operation.ts` says why. */
export function lockGuard(word: number): void {
  if (Atomics.compareExchange(i32, word, 0, threadId) !== 0) lockContended(word);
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
      // An owner may release the guard and end between the two reads, hence the second look.
      const isLost = !isAlive(owner) && Atomics.load(i32, word) === owner;
      if (isLost || watch!.elapsed() > STALL_LIMIT) throw threadLost();
      if (round > SPINS + PATIENT_NAPS) askForTurn(owner);
      Atomics.wait(i32, word, owner, nap(round - SPINS));
    }
  }
}

function askForTurn(owner: number): void {
  if (Atomics.exchange(i32, recordOf(owner) + OWES_TURN, 1) === 0) Atomics.add(i32, GATE, 2);
}

/** Sleeps for longer than a nap, if a contender has asked for that. Outside operations. */
export function standAside(): void {
  if (i32[ownRecord + OWES_TURN] === 0) return;
  Atomics.wait(i32, ownRecord + OWES_TURN, 1, 2 * LONGEST_NAP);
  Atomics.store(i32, ownRecord + OWES_TURN, 0);
}

/** The length in milliseconds of the `count`th nap of a wait that nobody will end with a notification. */
export function nap(count: number): number {
  return Math.min(0.01 * (count + 1), LONGEST_NAP);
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
