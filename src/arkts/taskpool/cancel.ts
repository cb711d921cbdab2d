/** Cancelling tasks and groups, and letting go of a long task's thread. */

import { releaseThread, stopById } from "../../scheduler/queue/inspect.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import * as L from "../../scheduler/layout.ts";
import { badArgument, checkCount, taskError } from "./errors.ts";
import { groupOf, type TaskGroup } from "./group.ts";
import { findTask, type TaskState } from "./task_state.ts";
import type { Role } from "./roles.ts";
import { type LongTask, stateOf, type Task } from "./task.ts";

/** ArkTS's detail for a task that has ended, where its role makes a difference. */
const TOO_LATE: Partial<Record<Role, string>> = {
  sequence: "taskpool:: sequenceRunner task has been executed",
  async: "AsyncRunner task has been executed.",
};

/**
 * Cancels a task, a group, or the task with the given id, which may be another thread's. What has not started is
 * rejected at once, dependents included. What is running is not interrupted: it sees `Task.isCanceled()`, and is
 * rejected when it ends.
 *
 * @throws {BusinessError} 10200015, or 10200018 for a group, if it has not been submitted or has ended.
 */
export function cancel(target: Task | TaskGroup | number): void {
  checkCount(arguments.length, [1, Infinity], "the number of cancel's params must be 1.", "cancel(task)");
  const task = typeof target === "number" ? findTask(target) : stateOf(target);
  if (task !== undefined) return cancelTask(task);
  if (typeof target === "number") return cancelElsewhere(target);
  const group = groupOf(target);
  if (group !== undefined) return group.cancel();
  throw badArgument(
    "the type of cancel's params must be object.",
    "argument 1",
    target,
    "a Task, a TaskGroup or an id",
  );
}

function cancelTask(task: TaskState): void {
  if (task.stage === "canceled" || task.stage === "timedOut") return;
  if (cancelSubmissions(task)) return cancelReleasedDependents(task);
  if (task.role === "periodic") return;
  throw taskError(
    10200015,
    TOO_LATE[task.role] ?? "taskpool:: task is not executed or has been executed",
    `the task ${JSON.stringify(task.name)} ${task.stage === "fresh" ? "has not been submitted" : "has ended"}: ` +
      "only one that is waiting or running can be cancelled",
  );
}

function cancelSubmissions(task: TaskState): boolean {
  let isInTime = false;
  // Runs that the limiter holds are stopped first. Otherwise, stopping the current run would let the next one start.
  const waiting = [...task.submissions].filter(({ status }) => status.state <= L.HELD);
  for (const submission of [...waiting, ...task.submissions]) if (submission.cancel()) isInTime = true;
  if (isInTime) task.advance("cancel");
  return isInTime;
}

/** A run that is stopped takes its dependents with it. One that had just ended has released them instead. */
function cancelReleasedDependents(task: TaskState): void {
  const [submission] = task.submissions;
  if (!task.hasEdges || submission.canceledWhile !== L.DONE) return;
  const canceled = new Set([task]);
  for (const { dependents = [] } of canceled) {
    for (const dependent of dependents) {
      const isSubmitted = [...dependent.submissions].some(({ status }) => status.state !== L.DELAYED);
      if (isSubmitted && !canceled.has(dependent) && cancelSubmissions(dependent)) canceled.add(dependent);
    }
  }
}

function cancelElsewhere(id: number): void {
  if (stopById(defaultPool.address, id, L.CANCELED)) return;
  const advice = `no task with the id ${id} is waiting or running: pass the taskId of one that is`;
  throw taskError(10200015, "taskpool:: the task may not exist", advice);
}

/** Lets the thread of a long task end once it is idle. It interrupts nothing, and does nothing before its start. */
export function terminateTask(longTask: LongTask): void {
  const of = "terminateTask's params must be";
  checkCount(arguments.length, [1, Infinity], `the number of ${of} one.`, "terminateTask(longTask)");
  const task = stateOf(longTask);
  if (!task?.isLong) {
    const detail = `the type of ${of} ${typeof longTask === "object" && longTask !== null ? "long task" : "object"}.`;
    throw badArgument(detail, "argument 1", longTask, "a taskpool.LongTask");
  }
  for (const submission of task.submissions) submission.releaseThread();
  for (const thread of task.keptThreads?.splice(0) ?? []) releaseThread(thread);
}
