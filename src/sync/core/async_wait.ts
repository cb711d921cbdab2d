/** Waiting in a queue of `parking.ts` while the event loop runs. */

import { i32 } from "../../heap/memory.ts";
import { ownRecord } from "../../heap/threads/table.ts";
import { observeParking, onWake } from "../../heap/threads/wake.ts";
import { onAbort } from "../../platform/abort.ts";
import { holdProcess, now, releaseProcess, startTimer } from "../../platform/event_loop.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { addAsyncHolds, dropAsyncHold } from "./async_holds.ts";
import { clearDebts, debts, payDebts, SOON } from "./debts.ts";
import { failureOf, type Limits } from "./options.ts";
import { attempt, DONE, IS_BLOCKED, nudge, poll, type Request, setOwnWaker, WAIT, withdraw } from "./parking.ts";

interface Waiter {
  readonly request: Request;
  readonly limits: Limits;
  readonly resolve: () => void;
  readonly reject: (reason: unknown) => void;
  stopTimer?: () => void;
  stopListening?: () => void;
  previous?: Waiter;
  next?: Waiter;
}

/** This thread's async waiters in one queue, in its order. If the first cannot go on, neither can the others. */
interface Line {
  first: Waiter | undefined;
  last: Waiter | undefined;
}

const lines = new Map<number, Line>();
let isSuspended = false;

/**
 * Tries `request`. Returns `undefined` if it has succeeded, and otherwise, with the request in its queue, a promise
 * of its success. A failure may be thrown or be a rejection.
 */
export function waitAsync(request: Request, limits: Limits): Promise<void> | undefined {
  resumeAsyncWaiters();
  if (request.ticket === undefined && attempt(request) === WAIT) {
    // A timer or a listener that was half set up could not be undone.
    if (limits.timeout !== Infinity || limits.signal !== undefined) reserveStack();
    poll(request);
  }
  if (request.outcome === DONE) return undefined;
  if (request.outcome !== WAIT) throw failureOf(request, limits.timeout);
  try {
    return waitInLine(request, limits);
  } catch (error) {
    debts[debts.length] = () => withdraw(request);
    SOON.then(payDebts);
    throw error;
  }
}

/** As `waitAsync`, and counts the request in `asyncHolds` unless it fails: first, since no call may follow success. */
export function acquireAsync(request: Request, limits: Limits): Promise<void> | undefined {
  addAsyncHolds(1);
  try {
    return waitAsync(request, limits)?.catch((error) => {
      addAsyncHolds(-1);
      throw error;
    });
  } catch (error) {
    debts[debts.length] = dropAsyncHold;
    SOON.then(payDebts);
    throw error;
  }
}

function waitInLine(request: Request, limits: Limits): Promise<void> {
  let waiter: Waiter | undefined;
  const promise = new Promise<void>((resolve, reject) => {
    waiter = { request, limits, resolve, reject };
  });
  if (waiter === undefined) {
    // There was no stack for the executor, which has rejected the promise.
    promise.catch(() => {});
    throw new RangeError("Maximum call stack size exceeded");
  }
  const { signal, timeout } = limits;
  const self = waiter;
  if (signal !== undefined) self.stopListening = onAbort(signal, () => advance(self, withdraw, signal));
  if (timeout !== Infinity) startClock(self, now() + timeout);
  const line = lines.get(request.queue) ?? openLine(request.queue);
  self.previous = line.last;
  if (line.last === undefined) line.first = self;
  else line.last.next = self;
  line.last = self;
  return promise;
}

function openLine(queue: number): Line {
  const line = { first: undefined, last: undefined };
  if (lines.size === 0) holdProcess();
  lines.set(queue, line);
  return line;
}

function startClock(waiter: Waiter, deadline: number): void {
  waiter.stopTimer = startTimer(Math.max(Math.ceil(deadline - now()), 0), () => {
    // Timers may fire a little early.
    if (now() < deadline) startClock(waiter, deadline);
    else if (!advance(waiter, poll)) advance(waiter, withdraw);
  });
}

/** Applies `step` to the waiter's request. If that ends it, settles the promise and returns true. */
function advance(waiter: Waiter, step: (request: Request) => number, aborted?: AbortSignal): boolean {
  try {
    const outcome = step(waiter.request);
    if (outcome === WAIT) return false;
    if (outcome === DONE) waiter.resolve();
    else waiter.reject(aborted ? aborted.reason : failureOf(waiter.request, waiter.limits.timeout));
  } catch (error) {
    debts.push(() => withdraw(waiter.request));
    SOON.then(payDebts);
    waiter.reject(error);
  }
  leaveLine(waiter);
  return true;
}

function leaveLine({ request, previous, next, stopTimer, stopListening }: Waiter): void {
  const line = lines.get(request.queue)!;
  if (previous === undefined) line.first = next;
  else previous.next = next;
  if (next === undefined) line.last = previous;
  else next.previous = previous;
  if (line.first === undefined && lines.delete(request.queue) && lines.size === 0) releaseProcess();
  stopTimer?.();
  stopListening?.();
}

function serve(line: Line | undefined): void {
  while (line?.first !== undefined && advance(line.first, poll));
}

/** The line is looked up later: a request may be woken by its own first poll, before it is in one. */
function serveSoon(queue: number): void {
  SOON.then(() => serve(lines.get(queue)));
}

/**
 * Lets other waiters pass this thread's async ones, because it is about to block. That lasts until its next
 * microtask, which is the soonest that they could use a turn. Throws if it has debts that it cannot pay. Outside
 * operations.
 */
export function suspendAsyncWaiters(): void {
  if (lines.size > 0 && !isSuspended) {
    if (i32[ownRecord + IS_BLOCKED] === 0) SOON.then(endSuspension);
    Atomics.store(i32, ownRecord + IS_BLOCKED, 1);
    for (const line of lines.values()) nudge(line.first!.request);
    isSuspended = true;
  }
  if (debts.length > 0) clearDebts();
}

/** Ends a suspension early, so that a new async request does not pass this thread's older ones. */
function resumeAsyncWaiters(): void {
  if (!isSuspended) return;
  isSuspended = false;
  Atomics.store(i32, ownRecord + IS_BLOCKED, 0);
}

/** A waiter's wake-up may have gone to one behind it meanwhile, so each tries again. */
function endSuspension(): void {
  isSuspended = false;
  Atomics.store(i32, ownRecord + IS_BLOCKED, 0);
  lines.forEach(serve);
}

setOwnWaker(serveSoon);
onWake(() => lines.forEach(serve));
observeParking({ beforeSleep: () => (suspendAsyncWaiters(), Infinity) });
