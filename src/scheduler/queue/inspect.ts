/** Looking at, and stopping, any member's runs. Each call searches every record. */

import { f64, i32 } from "../../heap/memory.ts";
import { originOf } from "../../objects/modules/exports.ts";
import { decode } from "../../objects/handles/slots.ts";
import * as L from "../layout.ts";
import { joinPool, members, wakeLater, withPool, withPoolInOperation, workers } from "../members.ts";
import { drainInbox, priorityOf, stop } from "./queue.ts";
import { detailsOf, forEachRecord } from "../records.ts";
import { couldSummon, hasAnyWork, rouse, summon } from "./notify.ts";

/** A run that is HELD, QUEUED or RUNNING. */
export interface RunInfo {
  /** Its ticket; for a plain run, which has none, a number above 2^31 that no other current run has. */
  id: number;
  name: string;
  state: number;
  stop: number;
  priority: number;
  /** By `Date.now()`; 0 if it is not running, or is plain and so not timed. */
  startedAt: number;
  /** The id of the thread that is running it, or 0. */
  thread: number;
}

/** The pool's workers, by thread id, and its runs, at one moment. */
export function poolInfo(): { threads: number[]; runs: RunInfo[] } {
  joinPool();
  return withPoolInOperation(() => {
    const runs: RunInfo[] = [];
    drainInbox();
    forEachRecord((record, state) => {
      if (state >= L.HELD && state <= L.RUNNING) runs.push(describe(record, state));
    });
    return { threads: workers().map((worker) => i32[worker * 2 + L.THREAD]), runs };
  });
}

function describe(record: number, state: number): RunInfo {
  const details = detailsOf(record);
  const hasName = details !== 0 && f64[details + L.NAME] !== 0;
  return {
    id: details === 0 ? 2 ** 31 + record : i32[details * 2 + L.TICKET],
    name: hasName ? decode(f64[details + L.NAME]) as string : originOf(i32[record * 2 + L.SUBJECT]).key,
    state,
    stop: details && i32[details * 2 + L.STOP],
    priority: priorityOf(record),
    startedAt: details && f64[details + L.STARTED_AT],
    thread: state === L.RUNNING ? i32[i32[record * 2 + L.WORKER] * 2 + L.THREAD] : 0,
  };
}

/** Stops every unfinished run that has `ticket`, whoever owns it, and returns whether there was one. */
export function stopTicket(ticket: number, why: number): boolean {
  joinPool();
  const found: number[] = [];
  withPool(() => {
    forEachRecord((record, state) => {
      const details = state <= L.RUNNING ? detailsOf(record) : 0;
      if (details !== 0 && i32[details * 2 + L.TICKET] === ticket) found.push(record);
    });
    for (const record of found) stop(record, why);
  });
  if (hasAnyWork() && couldSummon()) summon(false);
  return found.length > 0;
}

/** Undoes one run's `KEEPS_THREAD` on the thread that took it. */
export function releaseThread(thread: number): void {
  withPool(() => {
    const member = members().find((member) => i32[member * 2 + L.THREAD] === thread);
    if (member === undefined || i32[member * 2 + L.KEPT] === 0) return;
    i32[member * 2 + L.KEPT]--;
    rouse(member);
    // One that has retired is in no mode to be roused from, and has yet to let go of its event loop.
    wakeLater(member);
  });
}
