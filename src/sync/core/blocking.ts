/** Waiting in a queue of `parking.ts` by blocking the thread. */

import { park, wakeCount } from "../../heap/threads/wake.ts";
import { now } from "../../platform/event_loop.ts";
import { coreCount, pause } from "../../platform/runtime.ts";
import { suspendAsyncWaiters } from "./async_wait.ts";
import { throwIfDeadlocked } from "./deadlock.ts";
import { debts, payDebts, SOON } from "./debts.ts";
import { failureOf } from "./options.ts";
import { ABANDONED, attempt, DONE, poll, type Request, WAIT, withdraw } from "./parking.ts";

/** How long a wait lasts before it looks for a deadlock, in milliseconds. Most end sooner, and pay nothing. */
const DEADLOCK_DELAY = 5;
/** A sleep and its wake-up cost tens of microseconds, so a waiter first watches for about this many milliseconds. */
const SPIN_TIME = 0.01;

/** Watches briefly for `isReady(argument)`, and returns whether it came true. */
export function spinUntil(isReady: (argument: number) => boolean, argument: number): boolean {
  if (coreCount() === 1) return false;
  for (let end = 0, time; (time = now()) < (end ||= time + SPIN_TIME);) {
    for (let round = 0; round < 8; round++) {
      for (let count = 0; count < 4; count++) pause();
      if (isReady(argument)) return true;
    }
  }
  return false;
}

function isWokenSince(seen: number): boolean {
  return wakeCount() !== seen;
}

/** Returns when `request` has succeeded, and throws if it fails. It may be in its queue already. */
export function block(request: Request, timeout: number): void {
  try {
    if (request.ticket !== undefined || attempt(request) === WAIT) sleepInQueue(request, timeout);
  } catch (error) {
    if (request.ticket === undefined) throw error;
    debts[debts.length] = () => withdraw(request);
    SOON.then(payDebts);
    payDebts();
    throw error;
  }
  if (request.outcome !== DONE) throw failureOf(request, timeout);
}

function sleepInQueue(request: Request, timeout: number): void {
  const start = now();
  // A wait with a time limit is never part of a deadlock.
  let limit = timeout === Infinity ? DEADLOCK_DELAY : timeout;
  suspendAsyncWaiters();
  for (let seen = wakeCount(); poll(request) === WAIT; seen = wakeCount()) {
    const left = limit - (now() - start);
    if (left > 0) {
      if (!spinUntil(isWokenSince, seen)) park(seen, left, request.lock);
    } else if (timeout === Infinity) {
      throwIfDeadlocked(request);
      limit = Infinity;
    } else return void withdraw(request);
  }
}

/** Tries `request` without waiting, and returns whether it succeeded. Throws if the lock is abandoned. */
export function tryOnce(request: Request): boolean {
  if (attempt(request) === ABANDONED) throw failureOf(request, 0);
  return request.outcome === DONE;
}
