/**
 * The edges between tasks. They order nothing themselves: each is a blocker on the dependent's limiter, which the
 * prerequisite's run takes away in shared memory. Here they serve to find cycles, and dependents that can never start.
 */

import { onLoopEmpty } from "../../platform/loop_end.ts";
import { Limiter } from "../../scheduler/queue/limiter.ts";
import { taskError } from "./errors.ts";
import type { Life } from "./task_state.ts";
import { checkUse } from "./roles.ts";

/**
 * Submitted tasks that wait for a prerequisite. They do not keep the thread alive, since a prerequisite that can run
 * does. So if the event loop empties, nothing is left that could submit the missing ones.
 */
const parked = new Set<Life>();
let stopListening: (() => void) | undefined;

/** Makes `life` depend on all of `others`, or on none of them. */
export function addEdges(life: Life, others: Life[]): void {
  checkUse(life, "depend");
  for (const other of others) checkUse(other, "precede");
  // Every new edge starts at `life`, so no cycle can need two of them.
  const circular = others.find((other) => dependsOn(other, life));
  if (circular !== undefined) {
    const advice = circular === life
      ? `the task ${JSON.stringify(life.name)} cannot wait for itself`
      : `the task ${JSON.stringify(circular.name)} waits for ${JSON.stringify(life.name)} already`;
    throw taskError(10200026, "", `${advice}: leave out one dependency`);
  }
  for (const other of others) {
    if (life.prerequisites?.has(other)) continue;
    (life.limiter ??= new Limiter()).addPrerequisites(1);
    (life.prerequisites ??= new Set()).add(other);
    (other.dependents ??= new Set()).add(life);
    life.hasEdges = other.hasEdges = true;
  }
}

/** Removes the edges from `life` to all of `others`, or to none of them. */
export function removeEdges(life: Life, others: Life[]): void {
  for (const other of others) {
    checkUse(other, "stopPreceding");
    if (life.prerequisites?.has(other)) continue;
    const advice = `the task ${JSON.stringify(life.name)} does not depend on ${JSON.stringify(other.name)}`;
    throw taskError(10200027, "", `${advice}: there is nothing to remove`);
  }
  for (const other of new Set(others)) {
    life.limiter!.addPrerequisites(-1);
    life.prerequisites!.delete(other);
    other.dependents!.delete(life);
    for (const end of [life, other]) end.hasEdges = Boolean(end.prerequisites?.size || end.dependents?.size);
  }
}

/** Searches from both ends in step, and stops when either has run out: so building a chain takes linear time. */
function dependsOn(from: Life, to: Life): boolean {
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
function* reach(start: Life, direction: "prerequisites" | "dependents"): Generator<Life, undefined> {
  const found = new Set([start]);
  for (const life of found) {
    for (const next of life[direction] ?? []) {
      found.add(next);
      yield next;
    }
  }
}

/** Notes that `life` has been submitted, and has prerequisites that have not been heard to end. */
export function park(life: Life): void {
  parked.add(life);
  for (const submission of life.submissions) submission.holdThread(false);
  stopListening ??= onLoopEmpty(failStranded);
}

function unpark(life: Life): void {
  if (!parked.delete(life)) return;
  for (const submission of life.submissions) submission.holdThread(true);
  if (parked.size > 0) return;
  stopListening?.();
  stopListening = undefined;
}

/** Drops the edges of a task that has ended, so that it and its neighbours do not keep each other alive. */
export function dropEdges(life: Life): void {
  unpark(life);
  for (const prerequisite of life.prerequisites ?? []) prerequisite.dependents?.delete(life);
  for (const dependent of life.dependents ?? []) {
    dependent.prerequisites?.delete(life);
    if (!dependent.prerequisites?.size) unpark(dependent);
  }
  life.prerequisites = life.dependents = undefined;
}

function failStranded(): void {
  for (const life of parked) {
    const missing = [...life.prerequisites!].find((prerequisite) => prerequisite.role === "none");
    if (missing === undefined) continue;
    const advice = `the task ${JSON.stringify(life.name)} waits for ${JSON.stringify(missing.name)}, ` +
      "which nothing is left to submit: execute that too, since no task starts by itself";
    const error = taskError(10200027, "taskpool:: the task relied on was never executed", advice);
    for (const submission of life.submissions) submission.withdraw(error);
  }
}
