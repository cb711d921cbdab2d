/**
 * Waiting in a queue of `parking.ts`. A request tries, sleeps until it is woken, and tries again. A blocking request
 * sleeps by parking its thread, and an async one by awaiting a promise.
 */

import { RECHECKS } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { ownRecord } from "../../heap/threads/table.ts";
import { observeParking, onWake, park, wakeCount } from "../../heap/threads/wake.ts";
import { isTracing, WAIT_ENDED } from "../../heap/trace_log.ts";
import { logEvent, logWait } from "../../heap/tracing.ts";
import { onAbort } from "../../platform/abort.ts";
import { deferred, runDeferred, SOON } from "../../platform/engine/deferred.ts";
import { holdProcess, now, releaseProcess, startTimer } from "../../platform/event_loop.ts";
import { coreCount, pause } from "../../platform/runtime.ts";
import { throwIfDeadlocked } from "./deadlock.ts";
import { failureOf } from "./options.ts";
import {
  ABANDONED,
  attempt,
  DONE,
  IS_BLOCKED,
  notify,
  poll,
  type Request,
  unpark,
  WAIT,
  withdraw,
  wokenWaiters,
} from "./parking.ts";
import { takeReadyWaiters, waitNodes } from "./wait_nodes.ts";

/** How long a wait lasts before it looks for a deadlock, in milliseconds. Most end sooner, and pay nothing. */
const DEADLOCK_DELAY = 5;
/** A sleep and its wake-up cost tens of microseconds, so a waiter first spins for about this many milliseconds. */
const SPIN_TIME = 0.01;

let asyncWaits = 0;
/** The value of `RECHECKS` that this thread's async waiters have seen, or `undefined` before its first async wait. */
let rechecks: number | undefined;

/**
 * Waits until `request` has succeeded, and throws if it fails. It may be in its queue already. An async request that
 * has to wait returns a promise of its success instead.
 */
export function wait(request: Request): Promise<void> | undefined {
  const { isAsync } = request.limits;
  if (isAsync) setBlocked(false);
  if (request.node !== undefined || attempt(request) === WAIT) {
    if (isAsync) return waitAsync(request);
    block(request);
  }
  if (request.outcome !== DONE) throw failureOf(request);
}

/** Tries `request` without waiting, and returns whether it succeeded. Throws if the lock is abandoned. */
export function tryOnce(request: Request): boolean {
  if (attempt(request) === ABANDONED) throw failureOf(request);
  return request.outcome === DONE;
}

/** Tries `request`, and withdraws it if that fails at or after `deadline`. Returns whether it is still waiting. */
function keepsWaiting(request: Request, deadline: number): boolean {
  if (poll(request) === WAIT && deadline !== Infinity && now() >= deadline) withdraw(request);
  return request.outcome === WAIT;
}

function block(request: Request): void {
  const { timeout } = request.limits;
  const deadline = now() + timeout;
  // A wait with a time limit is never part of a deadlock.
  let alarm = timeout === Infinity ? now() + DEADLOCK_DELAY : deadline;
  const traced = isTracing() ? logWait(request.queue, request.rules.name, false) : 0;
  try {
    setBlocked(true);
    for (let seen = wakeCount(); keepsWaiting(request, deadline); seen = wakeCount()) {
      const left = alarm - now();
      if (left > 0) {
        if (!spinUntil(isWokenSince, seen)) park(seen, left, request.lock);
      } else if (timeout === Infinity) {
        throwIfDeadlocked(request);
        alarm = Infinity;
      }
    }
  } catch (error) {
    deferred[deferred.length] = () => withdraw(request);
    SOON.then(runDeferred);
    runDeferred();
    throw error;
  } finally {
    if (traced !== 0) logEvent(WAIT_ENDED, request.queue, traced);
  }
}

async function waitAsync(request: Request): Promise<void> {
  const { timeout, signal } = request.limits;
  const deadline = timeout === Infinity ? Infinity : now() + timeout;
  let stopListening: (() => void) | undefined;
  let isAborted = false;
  if (rechecks === undefined) serveAsyncWaiters();
  const traced = isTracing() ? logWait(request.queue, request.rules.name, true) : 0;
  holdProcess();
  asyncWaits++;
  try {
    stopListening = signal && onAbort(signal, () => {
      isAborted = true;
      unpark(request);
      withdraw(request);
    });
    poll(request);
    // The first sleep comes even with no time left, so that a loop of such waits lets the event loop run.
    do {
      await sleep(request, deadline);
      wokenWaiters.delete(request);
      setBlocked(false);
    } while (keepsWaiting(request, deadline));
  } catch (error) {
    // The error may be an overflow, which leaves no stack for this. A request that has succeeded must not seem to fail.
    await SOON;
    withdraw(request);
    if (request.outcome !== DONE) throw error;
  } finally {
    asyncWaits--;
    wokenWaiters.delete(request);
    releaseProcess();
    stopListening?.();
    if (traced !== 0) logEvent(WAIT_ENDED, request.queue, traced);
  }
  if (request.outcome !== DONE) throw isAborted ? signal!.reason : failureOf(request);
}

/** Resolves when `request` is unparked, or at about `deadline`. */
function sleep(request: Request, deadline: number): Promise<void> {
  if (request.outcome !== WAIT || wokenWaiters.has(request)) return SOON;
  return new Promise((resolve) => {
    if (deadline === Infinity) return void (request.resume = resolve);
    const stopTimer = startTimer(Math.max(Math.ceil(deadline - now()), 0), resolve);
    request.resume = () => resolve(stopTimer());
  });
}

/** From now on, this thread sees to its async waiters when it is woken, and before it blocks. */
function serveAsyncWaiters(): void {
  onWake(unparkReadyWaiters);
  observeParking({ beforeSleep: passOnWakeUps });
  rechecks = Atomics.load(i32, RECHECKS);
}

function unparkReadyWaiters(): void {
  takeReadyWaiters().forEach(unpark);
  if (rechecks === Atomics.load(i32, RECHECKS)) return;
  rechecks = Atomics.load(i32, RECHECKS);
  for (const { waiter } of waitNodes.values()) {
    try {
      if (waiter === undefined || poll(waiter) === WAIT) continue;
    } catch { /* The waiter meets the error again when it tries for itself. */ }
    unpark(waiter!);
  }
}

/** An async waiter cannot use a wake-up while its thread sleeps, so the waiter behind it gets one too. */
function passOnWakeUps(): number {
  if (asyncWaits === 0) return Infinity;
  setBlocked(true);
  takeReadyWaiters().forEach(unpark);
  wokenWaiters.forEach(notify);
  wokenWaiters.clear();
  return Infinity;
}

/**
 * Says whether other waiters may pass this thread's async ones. They may from when it blocks until its next microtask,
 * or until its next async request, which must not pass the older ones.
 */
function setBlocked(isBlocked: boolean): void {
  if (asyncWaits === 0 || i32[ownRecord + IS_BLOCKED] === Number(isBlocked)) return;
  if (isBlocked) SOON.then(endBlocking);
  Atomics.store(i32, ownRecord + IS_BLOCKED, Number(isBlocked));
}

function endBlocking(): void {
  Atomics.store(i32, ownRecord + IS_BLOCKED, 0);
  unparkReadyWaiters();
}

/** Spins briefly until `isReady(argument)`, and returns whether that came true. */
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
