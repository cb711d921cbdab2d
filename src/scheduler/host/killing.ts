/**
 * The host's side of a killable task: it stops the worker once the task's owner has given up on it.
 *
 * The host closes the worker's gate (`heap/threads/kill_gate.ts`) under the lock, under which the worker also clears
 * its `KILLABLE_TASK`. So a worker is doomed only while it runs that task, and a doomed one never begins another.
 */

import { i32 } from "../../heap/memory.ts";
import { closeGate, trySeal } from "../../heap/threads/kill_gate.ts";
import { endThread, isAlive, isSealed } from "../../heap/threads/table.ts";
import { now, scheduleChore } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { withLock } from "../members.ts";
import { detailsOf } from "../records.ts";
import { reap, workerExited } from "./reaping.ts";
import { type Child, workerThreads } from "./threads.ts";

// These are in milliseconds.
const POLL_INTERVAL = 1;
/** A terminated thread is taken to have stopped after this long, since a host that is blocked hears no `exit` event. */
const TERMINATE_TIMEOUT = 100;

/** The workers whose gates have been closed, and when each was terminated, or `Infinity` until it is. */
const doomed = new WeakMap<Child, number>();
let isTimerSet = false;

/** Takes the next step in killing each worker that is due, and returns how soon to call again, in milliseconds. */
export function killOverdueTasks(): number {
  const isWaiting = workerThreads().map(advance).includes(true);
  if (!isWaiting) return Infinity;
  if (!isTimerSet) scheduleChore(POLL_INTERVAL, () => (isTimerSet = false, killOverdueTasks()));
  isTimerSet = true;
  return POLL_INTERVAL;
}

/** Returns whether `worker` is being killed, and has steps left. */
function advance(worker: Child): boolean {
  const { id, member, thread } = worker;
  if (i32[member * 2 + L.END] !== 0) return false;
  if (i32[member * 2 + L.KILLABLE_TASK] !== 0 && !doomed.has(worker)) withLock(() => doomIfOverdue(worker));
  if (doomed.get(worker) === Infinity && isAlive(id) && trySeal(id)) {
    doomed.set(worker, now());
    thread.terminate();
  }
  if (now() - (doomed.get(worker) ?? Infinity) >= TERMINATE_TIMEOUT) endThread(id);
  if (isAlive(id)) return doomed.has(worker);
  if (isSealed(id)) reap(member, () => workerExited(1));
  return false;
}

/** A task that is merely no longer needed, as after a `break` from its stream, may end by itself, until a shutdown. */
function doomIfOverdue(worker: Child): void {
  const record = i32[worker.member * 2 + L.KILLABLE_TASK];
  if (record === 0 || i32[record * 2 + L.OVERDUE] === 0) return;
  if (i32[detailsOf(record) * 2 + L.STOP] === L.CANCELED && i32[record * 2 + L.OVERDUE] !== L.CUT_OFF) return;
  closeGate(worker.id);
  doomed.set(worker, Infinity);
}
