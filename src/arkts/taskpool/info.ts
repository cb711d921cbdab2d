/** Finding tasks, and seeing what the pool is doing. */

import { snapshotOf, type TaskSnapshot } from "../../scheduler/queue/inspect.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import * as L from "../../scheduler/layout.ts";
import { badArgument, checkCount } from "./errors.ts";
import { findTask } from "./task_state.ts";
import { stateOf, type Task } from "./task.ts";
import { Priority, State, type TaskInfo, type TaskPoolInfo, type ThreadInfo } from "./types.ts";

/** The pool's threads, and its waiting and running tasks. It reads shared memory, so it is right in a busy thread. */
export function getTaskPoolInfo(): TaskPoolInfo {
  const { threads, tasks: runs } = snapshotOf(defaultPool.address);
  const running = runs.filter((run) => run.state === L.RUNNING);
  // A task that has several runs is listed once, by the one that is running if there is one.
  const tasks = new Map([...runs, ...running].map((run) => [run.id, run]));
  for (const id of tasks.keys()) findTask(id)?.publish();
  return {
    threadInfos: threads.map((tid) => describeThread(tid, running.filter((run) => run.thread === tid))),
    taskInfos: Array.from(tasks.values(), describeTask),
  };
}

function describeThread(tid: number, runs: TaskSnapshot[]): ThreadInfo {
  const highest = runs.reduce((priority, run) => Math.min(priority, run.priority), Infinity);
  return { tid, taskIds: runs.map((run) => run.id), priority: runs.length === 0 ? Priority.MEDIUM : highest };
}

function describeTask({ name, id, state, stop, startedAt }: TaskSnapshot): TaskInfo {
  return {
    name,
    taskId: id,
    state: stop === L.CANCELED ? State.CANCELED : state === L.RUNNING ? State.RUNNING : State.WAITING,
    duration: startedAt === 0 ? 0 : Math.max(Date.now() - startedAt, 0),
  };
}

/** The task that this thread made with the given id, and name if one is given, unless it has been collected. */
export function getTask(taskId: number, taskName?: string): Task | undefined {
  checkCount(arguments.length, [1, 2], "the number of getTask's params must be one or two.", "getTask(taskId)");
  if (typeof taskId !== "number") {
    throw badArgument("the type of getTask's first param must be number.", "the id", taskId, "a task's taskId");
  }
  if (taskName !== undefined && typeof taskName !== "string") {
    throw badArgument("the type of getTask's second param must be string.", "the name", taskName, "a string");
  }
  const state = findTask(taskId);
  // A call that was added to a group has an id, but no Task.
  const isFound = state !== undefined && stateOf(state.call) === state && (taskName ?? state.name) === state.name;
  return isFound ? state.call as Task : undefined;
}
