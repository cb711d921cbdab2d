/**
 * Waiting for this thread's completion queue, where its results and events arrive from every pool.
 *
 * Sleeping and being woken costs a hundred times as much as a small task. So after a submission this thread looks at
 * the queue from a microtask, and spins briefly if recent results came quickly. That may go on for `TIME_SLICE` at
 * most, and then the event loop gets a turn. If nothing comes, the thread stores `WANTS_WAKE_UP` in the empty queue by
 * compare-exchange, and the one worker whose push replaces that value wakes it.
 */

import { i32 } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import { createHold, now, onNextTurn } from "../../platform/event_loop.ts";
import { coreCount } from "../../platform/runtime.ts";
import { relayOutput } from "../../platform/threads/output.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { keepAliveForOthers } from "../host/keep_alive.ts";
import * as L from "../layout.ts";
import { flushWakeUps, isHost, ownMember, scheduler } from "../members.ts";
import { expireSubmissionTime } from "../observe/timing.ts";
import { recallCopies } from "../ports.ts";
import { notify } from "../queue/notify.ts";
import { shrinkRecords } from "../records.ts";
import { Spinner } from "../spinner.ts";
import { deliver, fitTables, pending } from "./delivery.ts";
import { renewStackBudget } from "./stacks.ts";

/** In milliseconds. */
const TIME_SLICE = 0.5;
/** Each record resolves a promise, whose reactions all run before the event loop's next turn. */
const MOST_AT_ONCE = 512;

const setHolding = /* @__PURE__ */ createHold();
const spinner = /* @__PURE__ */ new Spinner(isQueueFilled);
const resolved = /* @__PURE__ */ Promise.resolve();
/** The records that have been taken from the queue and not yet delivered, the oldest last. */
let backlog: number[] = [];
/** The pool that this thread last submitted to, whose workers' load decides whether spinning can pay. */
let lastPool = 0;
let isPollQueued = false;
let isTurnQueued = false;
let didLastPollFail = false;
let sliceEnd = 0;

/** A pool whose workers a submitter could not notify, because its stack was full. The next poll does it. */
export const interrupted = { pool: 0 };

/** Has this thread poll its queue soon, and go on while tasks are pending. `pool` is where it has just submitted. */
export function watchCompletions(pool: number = lastPool): void {
  lastPool = pool;
  if (isPollQueued) return;
  resolved.then(poll);
  isPollQueued = true;
  if (!isHost) i32[ownMember * 2 + L.AWAITING] = 1;
}

/** Whether anything awaits delivery. */
export function hasCompletions(): boolean {
  return backlog.length > 0 || isQueueFilled();
}

/** Has whatever awaits delivery delivered soon. */
export function checkCompletions(): void {
  if (hasCompletions()) watchCompletions();
}

function isQueueFilled(): boolean {
  return Atomics.load(i32, ownMember * 2 + L.COMPLETIONS) > L.WANTS_WAKE_UP;
}

function poll(): void {
  isPollQueued = false;
  if (interrupted.pool !== 0) {
    flushWakeUps();
    notify(interrupted.pool, true);
    interrupted.pool = 0;
  }
  const time = now();
  if (!isTurnQueued) {
    isTurnQueued = true;
    sliceEnd = time + TIME_SLICE;
    onNextTurn(afterTurn);
    Atomics.compareExchange(i32, ownMember * 2 + L.COMPLETIONS, L.WANTS_WAKE_UP, 0);
  }
  didLastPollFail = time <= sliceEnd && backlog.length === 0 && !spinForCompletions(time);
  if (time > sliceEnd || didLastPollFail) return;
  if (backlog.length === 0) takeQueue(backlog);
  for (let left = MOST_AT_ONCE; left > 0 && backlog.length > 0; left--) deliver(backlog.pop()!, watchCompletions);
  if (pending > 0 || backlog.length > 0) watchCompletions();
}

/** Returns whether the queue has a record, or gets one in the short time that is worth waiting. */
export function spinForCompletions(start: number): boolean {
  if (isQueueFilled()) return true;
  // A worker has better things to do, and nobody should take a core from a thread that has work.
  if (pending === 0 || !isHostThread || lastPool === 0) return false;
  const busyWorkers = i32[lastPool + L.THREADS] - i32[lastPool + L.SLEEPERS] - i32[lastPool + L.BLOCKED];
  return busyWorkers > 0 && busyWorkers < coreCount() && spinner.spin(start);
}

/** Empties the queue onto `records`, newest first. */
function takeQueue(records: number[]): void {
  const words = i32;
  let record = Atomics.exchange(words, ownMember * 2 + L.COMPLETIONS, 0);
  for (; record > L.WANTS_WAKE_UP; record = words[record * 2 + L.NEXT]) records.push(record);
  // What these tasks wrote comes before their results.
  relayOutput();
}

/** Takes `record` out if it has arrived, for a caller that cannot yield. The other records keep their order. */
export function extractCompletion(record: number): boolean {
  const arrived: number[] = [];
  takeQueue(arrived);
  const index = arrived.indexOf(record);
  if (index >= 0) arrived.splice(index, 1);
  if (arrived.length > 0) backlog = arrived.concat(backlog);
  watchCompletions();
  if (index >= 0) return true;
  // A wait inside this one may have moved it.
  const earlier = backlog.indexOf(record);
  return earlier >= 0 && backlog.splice(earlier, 1).length > 0;
}

/** Asks to be woken by the next record. Returns false if there is one in the queue already. */
export function requestWakeUp(): boolean {
  return Atomics.compareExchange(i32, ownMember * 2 + L.COMPLETIONS, 0, L.WANTS_WAKE_UP) <= L.WANTS_WAKE_UP;
}

function afterTurn(): void {
  isTurnQueued = false;
  renewStackBudget();
  expireSubmissionTime();
  if (isPollQueued) return;
  if (backlog.length > 0 || (pending > 0 && !didLastPollFail) || !requestWakeUp()) return poll();
  setHolding(pending > 0);
  if (pending > 0) return;
  recallCopies();
  if (shrinkRecords()) fitTables();
  if (isHost) return keepAliveForOthers(checkCompletions);
  Atomics.store(i32, ownMember * 2 + L.AWAITING, 0);
  if (Atomics.load(i32, scheduler + L.HOST_WAITS) !== 0) wake(i32[scheduler + L.HOST_THREAD]);
}
