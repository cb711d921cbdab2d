/** Waiting for a task without yielding. */

import { i32 } from "../../heap/memory.ts";
import { park, wakeCount } from "../../heap/threads/wake.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { now } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { ownPool, withLock, workersOf } from "../members.ts";
import { isIdle } from "../queue/notify.ts";
import { claim, isKillableTask } from "../queue/queue.ts";
import { executeNow } from "../worker/execute.ts";
import { extractCompletion, requestWakeUp, spinForCompletions } from "./completions.ts";
import { rejectIfCutOff, tryToDeliver } from "./delivery.ts";
import type { TrackedTask } from "./tracked_task.ts";

/** How long a worker waits for an idle one to take its subtask before it runs that itself, in milliseconds. */
const TAKE_BACK_TIMEOUT = 5;

/**
 * Blocks until `task`, which has been started and calls `callee`, has ended and its `onEnd` has been called. Returns
 * false if `timeout` milliseconds pass first. The results of other tasks wait for the event loop.
 */
export function waitForTask(
  { record, pool: { address: pool } }: TrackedTask,
  callee: unknown,
  timeout: number,
): boolean {
  const start = now();
  // If a worker did not run its own subtasks, each wait would need a thread. An async function needs an event loop.
  const isAsync = Object.prototype.toString.call(callee) === "[object AsyncFunction]";
  const hasNoThreads = i32[pool + L.MAX_THREADS] === 0;
  const needsOwnThread = isAsync || timeout !== Infinity || isKillableTask(record);
  let mayRunHere = hasNoThreads || (ownPool === pool && !needsOwnThread);
  spinForCompletions(start);
  for (let seen = wakeCount(); !extractCompletion(record); seen = wakeCount()) {
    if (rejectIfCutOff(record)) return true;
    const waited = now() - start;
    if (waited >= timeout) return false;
    if (mayRunHere && withLock(() => takeBack(pool, record, hasNoThreads || waited >= TAKE_BACK_TIMEOUT))) {
      if (!executeNow(record)) throw needsEventLoop(callee, hasNoThreads);
      continue;
    }
    mayRunHere &&= Atomics.load(i32, record * 2 + L.STATE) === L.QUEUED;
    if (requestWakeUp()) park(seen, mayRunHere ? TAKE_BACK_TIMEOUT : timeout - waited);
  }
  for (let seen = wakeCount(); !tryToDeliver(record); seen = wakeCount()) park(seen, Infinity);
  return true;
}

/** Claims `record` for this thread, unless it has been taken or an idle worker is about to. Under the lock. */
function takeBack(pool: number, record: number, hasWaitedEnough: boolean): boolean {
  if (i32[record * 2 + L.STATE] !== L.QUEUED || (!hasWaitedEnough && hasIdleWorker(pool))) return false;
  claim(record);
  return true;
}

/** In a busy pool the counts give the answer, and spare the lock a look at every worker. Under the lock. */
function hasIdleWorker(pool: number): boolean {
  const isBusy = i32[pool + L.SLEEPERS] === 0 && i32[pool + L.SPINNING] === 0;
  return !isBusy && workersOf(pool).some(isIdle);
}

function needsEventLoop(callee: unknown, hasNoThreads: boolean): Error {
  const fix = hasNoThreads ? "Use parallel.run, or let the pool have a thread" : "Declare the function async";
  const message = `Cannot wait for ${describeValue(callee)}: it ran on the waiting thread and returned a promise, ` +
    `which cannot settle while that thread is blocked. ${fix}`;
  return withCode("ERR_DEADLOCK", new Error(message));
}
