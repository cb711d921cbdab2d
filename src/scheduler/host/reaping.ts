/** Clearing up after a member whose thread has ended. The thread does it as it exits; if it was killed, the host does. */

import { i32 } from "../../heap/memory.ts";
import { onThreadExit } from "../../heap/threads/table.ts";
import { withCode } from "../../platform/errors.ts";
import { writeOutcome } from "../worker/execute.ts";
import * as L from "../layout.ts";
import { isPoolHost, members, onPoolJoin, ownMember, removeMember, withPool, withPoolInOperation } from "../members.ts";
import { addStuckReason, drainInbox, finish, stop } from "../queue/queue.ts";
import { clearValues, forEachRecord, ownerOf } from "../records.ts";
import { hasAnyWork, setMode, summon } from "../queue/notify.ts";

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
 * Fails the runs that `member` was running with `error`, and lets go of what waited for it to read. The runs that it
 * submitted go on, and their results are dropped. The caller keeps `member` alive.
 */
export function bury(member: number, error: () => unknown): void {
  const running: number[] = [];
  withPool(() => {
    if (i32[member * 2 + L.CLOSED] !== 0) return;
    i32[member * 2 + L.CLOSED] = 1;
    setMode(member, L.NO_WORKER);
    drainInbox();
    forEachRecord((record, state) => {
      const isWorker = i32[record * 2 + L.WORKER] === member;
      if (state === L.RUNNING && isWorker) running.push(record);
      else if (state === L.DELAYED && ownerOf(record) === member) stop(record, L.CANCELED);
      else if (state === L.NOTE ? isWorker : state === L.DONE && ownerOf(record) === member) {
        clearValues(record);
        Atomics.store(i32, record * 2 + L.STATE, L.FREE);
      }
    });
  });
  for (const record of running) fail(record, error());
  withPool(() => {
    while (i32[member * 2 + L.STUCK_REASONS] > 0) addStuckReason(member, -1);
    i32[member * 2 + L.CLOSED] = L.BURIED;
  });
  if (hasAnyWork()) summon(true);
}

/** Ends a RUNNING record, which no thread is working on, with `error`. */
export function fail(record: number, error: unknown): void {
  i32[record * 2 + L.FLAGS] &= ~L.HAS_PARCEL;
  writeOutcome(record, L.THREW, error);
  withPool(() => finish(record, L.THREW));
}

/** Takes the buried members that have no record in use off the list, which frees them. For the host. */
export function removeBuried(): void {
  withPoolInOperation(() => {
    for (const member of members()) {
      let isUsed = i32[member * 2 + L.CLOSED] !== L.BURIED;
      if (!isUsed) forEachRecord(() => isUsed = true, [member]);
      if (!isUsed) removeMember(member);
    }
  });
}

onPoolJoin(() => isPoolHost || onThreadExit((code) => bury(ownMember, () => workerExited(code))));
