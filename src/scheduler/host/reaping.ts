/** Cleans up after a member whose thread has ended. The thread does it as it exits, or its parent if it was killed. */

import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { withCode } from "../../platform/errors.ts";
import * as L from "../layout.ts";
import { collectFigures } from "../observe/timing.ts";
import { members, pools, removeMember, withLock } from "../members.ts";
import { writeOutcome } from "../payload.ts";
import { notifyIfWork, setStatus } from "../queue/notify.ts";
import { drainInbox, finish, isKillableTask, markOverdue, stop } from "../queue/queue.ts";
import { ownerOf, recordsInUse, releaseRecord } from "../records.ts";

/** The error of the tasks whose thread ended under them. */
export function workerExited(code: number, cause?: unknown): Error {
  const how = cause instanceof Error ? `was stopped (${cause.message})` : `exited with code ${code}`;
  const error = new Error(
    `Cannot finish the task: its thread ${how}. Return or throw from a task rather than end its thread`,
    cause === undefined ? undefined : { cause },
  );
  return Object.assign(withCode("ERR_WORKER_EXITED", error), { exitCode: code });
}

/**
 * Fails the tasks that `member` was running with `error`, and releases what waited for it to read. The tasks that it
 * submitted go on unless they are killable, and their results are dropped. The caller keeps `member` alive. A second
 * call does nothing more.
 */
export function reap(member: number, error: () => unknown): void {
  const running: number[] = [];
  withLock(() => {
    if (i32[member * 2 + L.END] !== 0) return;
    i32[member * 2 + L.END] = L.ENDED;
    setStatus(member, L.NOT_WORKING);
    // A record in an inbox is still FREE, and would not keep its owner from being removed.
    pools().forEach(drainInbox);
    for (const record of recordsInUse()) {
      const state = i32[record * 2 + L.STATE];
      if (state === L.RUNNING && i32[record * 2 + L.WORKER] === member) running.push(record);
      else if (state === L.EVENT && i32[record * 2 + L.RECEIVER] === member) releaseRecord(record);
      else if (state === L.DELAYED && ownerOf(record) === member) stop(record, L.CANCELED);
      else if (state === L.DONE && ownerOf(record) === member) releaseRecord(record);
      else if (state <= L.RUNNING && ownerOf(record) === member && isKillableTask(record)) giveUp(record);
    }
  });
  for (const record of running) fail(record, error());
  withLock(() => i32[member * 2 + L.END] = L.REAPED);
  for (const pool of withLock(pools)) notifyIfWork(pool, true);
}

/** Stops a killable task whose owner has ended, and so can no longer time it out. Under the lock. */
function giveUp(record: number): void {
  stop(record, L.ABORTED);
  markOverdue(record);
}

/** Ends a RUNNING task, which no thread is working on, with `error`. */
export function fail(record: number, error: unknown): void {
  writeOutcome(record, L.THREW, error);
  withLock(() => finish(record, L.THREW));
}

/** Takes the reaped members that have no record in use off the list, which frees them. Only the host calls this. */
export function removeReaped(): void {
  const reaped = (): number[] => members().filter((member) => i32[member * 2 + L.END] === L.REAPED);
  if (withLock(reaped).length === 0) return;
  inOperation(() =>
    withLock(() => {
      for (const member of reaped().filter((member) => recordsInUse([member]).length === 0)) {
        collectFigures(member);
        removeMember(member);
      }
    })
  );
}
