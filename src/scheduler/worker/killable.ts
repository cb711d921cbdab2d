/**
 * A worker's side of a **killable** task, whose code is stopped by force if its owner gives up on it.
 *
 * Such a task has its thread to itself: only a quiet worker picks it, and that takes no other until it has ended. The
 * worker's `KILLABLE_TASK` names it from the call of its function to the result. Importing its module is left out, or a
 * short timeout could kill every new thread before it had loaded anything. `host/killing.ts` is the other side.
 */

import { f64, i32 } from "../../heap/memory.ts";
import { leaveFastPath } from "../../heap/operation.ts";
import { installGate, isKillable, removeGate, seal } from "../../heap/threads/kill_gate.ts";
import { endThread, onThreadExit, threadId } from "../../heap/threads/table.ts";
import { withCode } from "../../platform/errors.ts";
import { now } from "../../platform/event_loop.ts";
import { callWithTimeout, CAN_TERMINATE, terminateSelf } from "../../platform/threads/interrupt.ts";
import * as L from "../layout.ts";
import { ownMember, ownPool, withLock, workersOf } from "../members.ts";
import { isBlocked, isQuiet } from "../queue/notify.ts";
import { detailsOf } from "../records.ts";
import { isThenable } from "./execute.ts";

/** How long after its deadline a timer stops a task, in milliseconds. It lets a critical section come to its end. */
const TIMER_MARGIN = 500;

let isWatchingExit = false;

/** Calls `action`, which is the function of the killable task `record`, unless that has been stopped already. */
export function callKillable(record: number, action: () => unknown): unknown {
  // The pool was left with no threads after the task had been submitted.
  if (ownPool !== i32[record * 2 + L.POOL]) throw noThreadToKill();
  // A task may end its own thread, which must not be killed half way through reaping itself.
  if (!isWatchingExit) onThreadExit(() => isKillable && endKillable());
  isWatchingExit = true;
  return CAN_TERMINATE ? callUntilKilled(record, action) : callUntilDeadline(record, action);
}

function callUntilKilled(record: number, action: () => unknown): unknown {
  installGate(Infinity);
  let isAsync = false;
  try {
    if (!withLock(() => isWanted(record) && (i32[ownMember * 2 + L.KILLABLE_TASK] = record))) return undefined;
    const result = action();
    isAsync = isThenable(result);
    return isAsync ? Promise.resolve(result).finally(endKillable) : result;
  } finally {
    if (!isAsync) endKillable();
  }
}

function endKillable(): void {
  withLock(() => i32[ownMember * 2 + L.KILLABLE_TASK] = 0);
  removeGate();
}

function isWanted(record: number): boolean {
  return Atomics.load(i32, detailsOf(record) * 2 + L.STOP) === L.NOT_STOPPED;
}

function callUntilDeadline(record: number, action: () => unknown): unknown {
  const timeLeft = Math.max(f64[detailsOf(record) + L.DEADLINE] - Date.now(), 0);
  if (!isWanted(record)) return undefined;
  let result: unknown;
  let failure: { error: unknown } | undefined;
  function attempt(): void {
    try {
      installGate(now() + timeLeft);
      leaveFastPath();
      result = action();
    } catch (error) {
      failure = { error };
    }
  }
  if (!callWithTimeout(attempt, timeLeft + TIMER_MARGIN)) {
    // This thread's own state may be half changed, so it leaves its tasks for the host to reap.
    seal(threadId);
    endThread(threadId);
    terminateSelf();
  }
  removeGate();
  if (failure !== undefined) throw failure.error;
  if (!isThenable(result)) return result;
  Promise.resolve(result).catch(() => {});
  throw cannotKill("a task that returns a promise");
}

/** The error for a call with `kill` that this runtime could not stop. */
export function cannotKill(what: string): Error {
  const message = `Cannot use kill with ${what}: this runtime cannot terminate a thread, and stops only a ` +
    "synchronous task of run, runSync, map or forRange, at its timeout. Leave out kill, and watch parallel.signal";
  return withCode("ERR_CANNOT_KILL", new Error(message));
}

/** The error for a call with `kill` on a pool whose tasks run on their callers. */
export function noThreadToKill(): Error {
  const message = "Cannot use kill while maxThreads is 0: the task would run on its caller's thread. " +
    "Let the pool have a thread, or leave out kill";
  return withCode("ERR_CANNOT_KILL", new Error(message));
}

/** Whether a killable task that this worker cannot take will get another, with no wait for any ordinary async task. */
export function canAnotherTakeKillable(pool: number): boolean {
  const willBeQuiet = (worker: number): boolean => isQuiet(worker) || i32[worker * 2 + L.KILLABLE_TASK] !== 0;
  return withLock(() => workersOf(pool).some((worker) => willBeQuiet(worker) && !isBlocked(worker)));
}
