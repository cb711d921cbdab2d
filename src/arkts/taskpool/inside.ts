/** What a task's own code can ask and say. */

import { threadId } from "../../heap/threads/table.ts";
import { now } from "../../platform/event_loop.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { currentTask, type TaskContext } from "../../scheduler/worker/context.ts";
import { hasUnfinishedTask } from "../../scheduler/members.ts";
import * as L from "../../scheduler/layout.ts";
import { sendingError, taskError } from "./errors.ts";
import { TRANSFER_ARGUMENTS } from "./task_state.ts";
import { GRACE_PERIOD } from "./submission.ts";

/** The runs that have waited for a callback once, and do not again. */
const alreadyWaited = new WeakSet<TaskContext>();

/** `Task.isCanceled`. A timeout is not a cancellation. */
export function isCanceled(): boolean {
  return currentTask()?.stop === L.CANCELED;
}

/** `Task.sendData`. */
export function sendData(values: unknown[]): void {
  const run = currentTask();
  if (run === undefined || run.hasEnded) throw misplaced(run === undefined && hasUnfinishedTask());
  if (run.stop === L.TIMED_OUT) return;
  if (!wantsData(run) && !awaitCallback(run)) throw misplaced(true);
  try {
    run.send(L.EVENT_DATA, values, TRANSFER_ARGUMENTS);
  } catch (error) {
    throw sendingError(error, "taskpool:: failed to serialize function.");
  }
}

function wantsData(run: TaskContext): boolean {
  return (run.flags & L.WANTS_DATA) !== 0;
}

/** Gives the owner the grace period, in which to register a callback. */
function awaitCallback(run: TaskContext): boolean {
  if (alreadyWaited.has(run) || run.ownerThread === threadId) return false;
  alreadyWaited.add(run);
  const sleepWord = new Int32Array(new SharedArrayBuffer(4));
  for (const end = now() + GRACE_PERIOD; !wantsData(run) && now() < end;) Atomics.wait(sleepWord, 0, 0, 0.5);
  return wantsData(run);
}

function misplaced(isInTask: boolean): Error {
  if (isInTask) return taskError(10200024, "", "submit the function as a Task, and call its onReceiveData first");
  if (isHostThread) return taskError(10200022, "", "call sendData from a function that taskpool is running");
  return taskError(10200023, "", "the task has ended: await whatever calls sendData before returning");
}
