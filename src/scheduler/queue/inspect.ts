/** Looking at any member's tasks, and stopping them. Each call reads every record. */

import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { decode } from "../../objects/handles/slots.ts";
import { originOf } from "../../objects/modules/exports.ts";
import * as L from "../layout.ts";
import { memberOf, wakeLater, withLock, workersOf } from "../members.ts";
import { detailsOf, recordsInUse } from "../records.ts";
import { notifyIfWork, unpark } from "./notify.ts";
import { drainInbox, priorityOf, stop } from "./queue.ts";

/** A task that is HELD, QUEUED or RUNNING. */
export interface TaskSnapshot {
  /** Its id. A plain task has none, and gets a number above 2^31 that no other current task has. */
  id: number;
  name: string;
  state: number;
  stop: number;
  priority: number;
  /** By `Date.now()`. It is 0 if the task is not running, or is plain and so not timed. */
  startedAt: number;
  /** The id of the thread that is running it, or 0. */
  thread: number;
}

/** The tasks of `pool` that are in the states from `first` to RUNNING. Under the lock. */
export function tasksOf(pool: number, first: number): number[] {
  drainInbox(pool);
  return recordsInUse().filter((record) => {
    const state = Atomics.load(i32, record * 2 + L.STATE);
    return state >= first && state <= L.RUNNING && i32[record * 2 + L.POOL] === pool;
  });
}

/** The workers of `pool`, by thread id, and its tasks, at one moment. */
export function snapshotOf(pool: number): { threads: number[]; tasks: TaskSnapshot[] } {
  return inOperation(() =>
    withLock(() => ({
      threads: workersOf(pool).map((worker) => i32[worker * 2 + L.THREAD]),
      tasks: tasksOf(pool, L.HELD).map(describe),
    }))
  );
}

/** The name that a task was given, or else its function's. In an operation. */
export function nameOfTask(record: number): string {
  const details = detailsOf(record);
  const hasName = details !== 0 && f64[details + L.NAME] !== 0;
  return hasName ? decode(f64[details + L.NAME]) as string : originOf(i32[record * 2 + L.FUNCTION]).key;
}

function describe(record: number): TaskSnapshot {
  const state = i32[record * 2 + L.STATE];
  const details = detailsOf(record);
  return {
    id: details === 0 ? 2 ** 31 + record : i32[details * 2 + L.TASK_ID],
    name: nameOfTask(record),
    state,
    stop: details && i32[details * 2 + L.STOP],
    priority: priorityOf(record),
    startedAt: details && f64[details + L.STARTED_AT],
    thread: state === L.RUNNING ? i32[i32[record * 2 + L.WORKER] * 2 + L.THREAD] : 0,
  };
}

/** Stops every unfinished task of `pool` that has `id`, whoever owns it, and returns whether there was one. */
export function stopById(pool: number, id: number, why: number): boolean {
  const hasId = (record: number): boolean => detailsOf(record) !== 0 && i32[detailsOf(record) * 2 + L.TASK_ID] === id;
  const stopped = withLock(() => tasksOf(pool, L.DELAYED).filter(hasId).map((record) => stop(record, why)));
  notifyIfWork(pool, false);
  return stopped.length > 0;
}

/** Undoes one task's `KEEPS_THREAD` on the thread that took it. */
export function releaseThread(thread: number): void {
  withLock(() => {
    const member = memberOf(thread);
    if (member === undefined || i32[member * 2 + L.KEPT] === 0) return;
    i32[member * 2 + L.KEPT]--;
    unpark(member);
    // A worker that has retired is not asleep, but it has yet to let go of its event loop.
    wakeLater(member);
  });
}
