/**
 * The edges between tasks. They order nothing themselves: each adds one to a count in the dependent's limiter, and
 * the prerequisite's run takes it away, in shared memory. Here they serve to find cycles, and dependents that can never
 * start.
 */

import { onLoopEmpty } from "../../platform/loop_end.ts";
import { Limiter } from "../../scheduler/queue/limiter.ts";
import { taskError } from "./errors.ts";
import type { TaskState } from "./task_state.ts";
import { checkUse } from "./roles.ts";

/**
 * Submitted tasks that wait for a prerequisite. They do not keep the thread alive, since a prerequisite that can run
 * does. So if the event loop empties, nothing is left that could submit the missing ones.
 */
const blocked = new Set<TaskState>();
let stopListening: (() => void) | undefined;

/** Makes `task` depend on all of `others`, or on none of them. */
export function addEdges(task: TaskState, others: TaskState[]): void {
  checkUse(task, "depend");
  for (const other of others) checkUse(other, "precede");
  // Every new edge starts at `task`, so no cycle can need two of them.
  const circular = others.find((other) => dependsOn(other, task));
  if (circular !== undefined) {
    const advice = circular === task
      ? `the task ${JSON.stringify(task.name)} cannot wait for itself`
      : `the task ${JSON.stringify(circular.name)} waits for ${JSON.stringify(task.name)} already`;
    throw taskError(10200026, "", `${advice}: leave out one dependency`);
  }
  for (const other of others) {
    if (task.prerequisites?.has(other)) continue;
    (task.limiter ??= new Limiter()).addPrerequisites(1);
    (task.prerequisites ??= new Set()).add(other);
    (other.dependents ??= new Set()).add(task);
    task.hasEdges = other.hasEdges = true;
  }
}

/** Removes the edges from `task` to all of `others`, or to none of them. */
export function removeEdges(task: TaskState, others: TaskState[]): void {
  for (const other of others) {
    checkUse(other, "stopPreceding");
    if (task.prerequisites?.has(other)) continue;
    const advice = `the task ${JSON.stringify(task.name)} does not depend on ${JSON.stringify(other.name)}`;
    throw taskError(10200027, "", `${advice}: there is nothing to remove`);
  }
  for (const other of new Set(others)) {
    task.limiter!.addPrerequisites(-1);
    task.prerequisites!.delete(other);
    other.dependents!.delete(task);
    for (const end of [task, other]) end.hasEdges = Boolean(end.prerequisites?.size || end.dependents?.size);
  }
}

/** Searches from both ends in step, and stops when either has run out: so building a chain takes linear time. */
function dependsOn(from: TaskState, to: TaskState): boolean {
  if (from === to) return true;
  if (!from.prerequisites?.size || !to.dependents?.size) return false;
  const [ahead, behind] = [reach(from, "prerequisites"), reach(to, "dependents")];
  for (;;) {
    const [earlier, later] = [ahead.next().value, behind.next().value];
    if (earlier === to || later === from) return true;
    if (earlier === undefined || later === undefined) return false;
  }
}

/** The far end of each edge that can be reached from `start`. */
function* reach(start: TaskState, direction: "prerequisites" | "dependents"): Generator<TaskState, undefined> {
  const found = new Set([start]);
  for (const task of found) {
    for (const next of task[direction] ?? []) {
      found.add(next);
      yield next;
    }
  }
}

/** Notes that `task` has been submitted, and has prerequisites that have not been heard to end. */
export function trackBlocked(task: TaskState): void {
  blocked.add(task);
  for (const submission of task.submissions) submission.holdThread(false);
  stopListening ??= onLoopEmpty(failStranded);
}

function untrackBlocked(task: TaskState): void {
  if (!blocked.delete(task)) return;
  for (const submission of task.submissions) submission.holdThread(true);
  if (blocked.size > 0) return;
  stopListening?.();
  stopListening = undefined;
}

/** Drops the edges of a task that has ended, so that it and its neighbours do not keep each other alive. */
export function dropEdges(task: TaskState): void {
  untrackBlocked(task);
  for (const prerequisite of task.prerequisites ?? []) prerequisite.dependents?.delete(task);
  for (const dependent of task.dependents ?? []) {
    dependent.prerequisites?.delete(task);
    if (!dependent.prerequisites?.size) untrackBlocked(dependent);
  }
  task.prerequisites = task.dependents = undefined;
}

function failStranded(): void {
  for (const task of blocked) {
    const missing = [...task.prerequisites!].find((prerequisite) => prerequisite.role === "none");
    if (missing === undefined) continue;
    const advice = `the task ${JSON.stringify(task.name)} waits for ${JSON.stringify(missing.name)}, ` +
      "which nothing is left to submit: execute that too, since no task starts by itself";
    const error = taskError(10200027, "taskpool:: the task relied on was never executed", advice);
    for (const submission of task.submissions) submission.withdraw(error);
  }
}
