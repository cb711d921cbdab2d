/** Running one task on this thread, from its pick to its result. */

import { f64, i32 } from "../../heap/memory.ts";
import { acquireSpinLock } from "../../heap/spin_lock.ts";
import { isTracing, TASK_AWAITS, TASK_ENDED } from "../../heap/trace_log.ts";
import { logEvent } from "../../heap/tracing.ts";
import type { Exposable } from "../../objects/modules/exports.ts";
import { findReadyExport, loadExport, loadExportNow, loadModule } from "../../objects/modules/loading.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { flushOutput } from "../../platform/threads/output.ts";
import * as L from "../layout.ts";
import { flushWakeUps, ownMember, scheduler, withLock } from "../members.ts";
import { hasContext, runInContext } from "../observe/caller_context.ts";
import { clockForEnd } from "../observe/timing.ts";
import { logStart } from "../observe/trace.ts";
import { callWithArguments, modulesForArguments, transferKeyOf, writeOutcome } from "../payload.ts";
import { awaitTransferables, takeTransferables } from "../ports.ts";
import { notifyIfWork, unpark } from "../queue/notify.ts";
import { finish } from "../queue/queue.ts";
import { clearValues, detailsOf, ownerThreadOf } from "../records.ts";
import { TaskContext } from "./context.ts";

/** The code that picked a task, which is usually the `WorkerLoop` of `loop.ts`. */
export interface Picker {
  /** The task is about to be handed back. `wasAsync` says that its function had returned a promise. */
  beforeFinish(wasAsync: boolean): void;
  /** Whether the owner of the last task had yet to collect the result before it, which means that it is in a burst. */
  isOwnerBehind: boolean;
}

/** The picker for a task that no worker's loop picked. If this thread has a loop, that must hear when it is free. */
export const OUTSIDE_LOOP: Picker = {
  beforeFinish: (wasAsync) => wasAsync && withLock(() => unpark(ownMember)),
  isOwnerBehind: false,
};

let lastExport = 0;
let lastFunction: Exposable | undefined;

/**
 * Runs `record`, which this thread has picked, and returns whether it has finished. If it must first wait for a module
 * or for transferables, the result is a promise that resolves once the function has returned. It never fails.
 */
export function execute(record: number, picker: Picker): boolean | Promise<unknown> {
  const exported = i32[record * 2 + L.FUNCTION];
  if (exported !== lastExport || lastFunction === undefined) lastFunction = findReadyExport(lastExport = exported);
  if (lastFunction === undefined || modulesForArguments(record) !== undefined) return loadAndCall(record, picker);
  if (transferKeyOf(record) === 0) return call(record, lastFunction, undefined, picker);
  try {
    const transferables = takeTransferables(transferKeyOf(record), ownerThreadOf(record));
    return transferables ? call(record, lastFunction, transferables, picker) : loadAndCall(record, picker);
  } catch (error) {
    return refuse(record, error, picker);
  }
}

/** As `execute`, for this thread's own task and a caller that cannot yield. */
export function executeNow(record: number): boolean {
  let callee: Exposable;
  try {
    callee = loadExportNow(i32[record * 2 + L.FUNCTION]);
  } catch (error) {
    return refuse(record, error, OUTSIDE_LOOP);
  }
  return call(record, callee, takeTransferables(transferKeyOf(record), ownerThreadOf(record)), OUTSIDE_LOOP);
}

/** Ends `record`, which this thread has picked, with `error` and without running it. */
export function refuse(record: number, error: unknown, picker: Picker): true {
  return complete(record, L.THREW, error, false, picker);
}

async function loadAndCall(record: number, picker: Picker): Promise<unknown> {
  let callee: Exposable;
  let transferables: unknown[] | undefined;
  try {
    callee = await loadExport(i32[record * 2 + L.FUNCTION]);
    // An import that fails here does not fail the task, since an object's fields work without its class.
    await Promise.allSettled(modulesForArguments(record)?.map(loadModule) ?? []);
    const key = transferKeyOf(record);
    if (key !== 0) transferables = await awaitTransferables(key, ownerThreadOf(record));
  } catch (error) {
    return refuse(record, error, picker);
  }
  // The wait is no part of the task's duration.
  if (detailsOf(record) !== 0) f64[detailsOf(record) + L.STARTED_AT] = Date.now();
  return call(record, callee, transferables, picker);
}

/** Every task's function is called from here. Returns whether the task has finished. */
function call(record: number, callee: Exposable, transferables: unknown[] | undefined, picker: Picker): boolean {
  const context = (i32[record * 2 + L.FLAGS] & L.IS_TRACKED) === 0 ? undefined : new TaskContext(record);
  let outcome = L.RETURNED;
  let result: unknown;
  if (isTracing()) logStart(record);
  try {
    if (context === undefined && !hasContext(record)) result = callWithArguments(record, callee, transferables);
    else {result = callInContexts(
        record,
        callee,
        callWithArguments(record, listOf, transferables) as unknown[],
        context,
      );}
    if (isThenable(result)) return awaitResult(record, result, context, picker);
  } catch (error) {
    outcome = L.THREW;
    result = error;
  }
  context?.end();
  return complete(record, outcome, result, false, picker);
}

/** Calls a task that is tracked, or carries its submitter's context, or both. */
function callInContexts(record: number, callee: Exposable, args: unknown[], context: TaskContext | undefined): unknown {
  const task = (): unknown => context === undefined ? callee(...args) : context.run(callee, args);
  return hasContext(record) ? runInContext(record, task) : task();
}

function listOf(...values: unknown[]): unknown[] {
  return values;
}

/** Whether `value` is awaited rather than sent. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null && typeof (value as PromiseLike<unknown>).then === "function";
}

/** The thread is free again from here, so tasks that await other tasks cannot use up the pool. */
function awaitResult(record: number, result: unknown, context: TaskContext | undefined, picker: Picker): false {
  const end = (outcome: number, value: unknown): void => {
    context?.end();
    complete(record, outcome, value, true, picker);
  };
  Promise.resolve(result).then((value) => end(L.RETURNED, value), (error) => end(L.THREW, error));
  if (context !== undefined) f64[detailsOf(record) + L.RETURNED_AT] = Date.now();
  if (isTracing()) logEvent(TASK_AWAITS, record);
  clearValues(record);
  withLock(() => {
    i32[ownMember * 2 + L.SYNC_TASKS]--;
    i32[ownMember * 2 + L.ASYNC_TASKS]++;
  });
  return false;
}

/** Every task that this thread has picked ends here. */
function complete(record: number, outcome: number, value: unknown, wasAsync: boolean, picker: Picker): true {
  // These are read first, since the owner may reuse the record as soon as it has been posted.
  const pool = i32[record * 2 + L.POOL];
  const flags = i32[record * 2 + L.FLAGS];
  outcome = writeOutcome(record, outcome, value);
  if (isTracing()) logEvent(TASK_ENDED, record, Number(outcome !== L.RETURNED));
  flushOutput();
  const reading = clockForEnd(flags);
  picker.beforeFinish(wasAsync);
  acquireSpinLock(scheduler + L.LOCK);
  try {
    i32[ownMember * 2 + (wasAsync ? L.ASYNC_TASKS : L.SYNC_TASKS)]--;
    picker.isOwnerBehind = finish(record, outcome, reading);
  } finally {
    if (STORES_ARE_ORDERED) i32[scheduler + L.LOCK] = 0;
    else Atomics.store(i32, scheduler + L.LOCK, 0);
    flushWakeUps();
  }
  // A limiter may have let the next task through.
  if ((flags & L.IS_TRACKED) !== 0) notifyIfWork(pool, false, true);
  return true;
}
