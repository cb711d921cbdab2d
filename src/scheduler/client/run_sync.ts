/** Waiting for a run without yielding. */

import { f64, i32 } from "../../heap/memory.ts";
import { isAlive } from "../../heap/threads/table.ts";
import { park, wakeCount } from "../../heap/threads/wake.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { now } from "../../platform/event_loop.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { readMessage } from "../../codec/message.ts";
import { expect } from "./delivery.ts";
import { executeNow } from "../worker/execute.ts";
import * as L from "../layout.ts";
import { parcelLost, takeParcel } from "../ports.ts";
import { extract, markAsleep, spin } from "./completions.ts";
import { ownMember, pool, withPool, workers } from "../members.ts";
import { claim } from "../queue/queue.ts";
import { freeRecord } from "../records.ts";
import type { Run } from "./tracked_task.ts";
import { isClean, isStuck } from "../queue/notify.ts";

/** How long a pool thread waits for another to take its run before it takes the run back, in milliseconds. */
const PATIENCE = 5;

/**
 * Blocks until the started `run` has ended, and has its `onEnd` called; or returns false after `timeout` milliseconds.
 * Other runs' results wait for the event loop.
 */
export function finishNow(run: Run, task: unknown, timeout: number): boolean {
  const { record } = run;
  const start = now();
  // Without this, tasks that wait for tasks would need a thread for each wait. An async function needs an event loop.
  const isAsync = Object.prototype.toString.call(task) === "[object AsyncFunction]";
  const hasNoThreads = i32[pool + L.MAX_THREADS] === 0;
  let mayRunHere = hasNoThreads || (!isHostThread && !isAsync && timeout === Infinity);
  for (spin(start);;) {
    const seen = wakeCount();
    if (extract(record)) break;
    const waited = now() - start;
    if (waited >= timeout) return false;
    if (mayRunHere && withPool(() => takeBack(record, hasNoThreads || waited >= PATIENCE))) {
      if (!executeNow(record)) throw needsEventLoop(task, hasNoThreads);
      continue;
    }
    mayRunHere &&= Atomics.load(i32, record * 2 + L.STATE) === L.QUEUED;
    if (markAsleep()) park(seen, mayRunHere ? PATIENCE : timeout - waited);
  }
  expect(record, undefined, undefined);
  try {
    run.end(...readOutcome(record));
  } finally {
    freeRecord(record);
  }
  return true;
}

/** Claims `record` for this thread, unless it has been taken or an idle worker is about to. Under the guard. */
function takeBack(record: number, isOverdue: boolean): boolean {
  if (i32[record * 2 + L.STATE] !== L.QUEUED) return false;
  const isIdle = (worker: number): boolean => i32[worker * 2 + L.IN_TASK] === 0 && isClean(worker) && !isStuck(worker);
  if (!isOverdue && workers().some(isIdle)) return false;
  claim(record, ownMember);
  return true;
}

function readOutcome(record: number): [outcome: number, value: unknown] {
  const flags = i32[record * 2 + L.FLAGS];
  if (flags >> L.OUTCOME_SHIFT === L.NEVER_RAN) return [L.NEVER_RAN, undefined];
  try {
    const parcel = (flags & L.HAS_PARCEL) === 0 ? undefined : waitForParcel(record);
    return [flags >> L.OUTCOME_SHIFT, readMessage(record + L.VALUES, parcel)];
  } catch (error) {
    return [L.THREW, error];
  }
}

function waitForParcel(record: number): unknown[] {
  for (;;) {
    const seen = wakeCount();
    const hasEnded = !isAlive(f64[record + L.PARCEL_SENDER]);
    const values = takeParcel(f64[record + L.PARCEL_KEY]);
    if (values !== undefined) return values;
    if (hasEnded) throw parcelLost();
    park(seen, Infinity);
  }
}

function needsEventLoop(task: unknown, hasNoThreads: boolean): Error {
  const fix = hasNoThreads ? "Use parallel.run, or let the pool have a thread" : "Declare the function async";
  const message = `Cannot wait for ${describeValue(task)}: it ran on the waiting thread and returned a promise, ` +
    `which cannot settle while that thread is blocked. ${fix}`;
  return withCode("ERR_DEADLOCK", new Error(message));
}
