/** Running one record on this thread, from its pick to its result. */

import { RESERVED } from "../../heap/encoding.ts";
import { acquireSpinLock } from "../../heap/spin_lock.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { type Exposable, findExport } from "../../objects/modules/exports.ts";
import { findReadyExport, loadExport, loadExportNow, loadModule } from "../../objects/modules/loading.ts";
import { load } from "../../objects/handles/slots.ts";
import { BusinessError } from "../../platform/errors.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { type MessageOptions, modulesNeededBy, readMessage, writeError, writeMessage } from "../../codec/message.ts";
import { addPlainRuns, attachParcel, RunContext, runWithin } from "./context.ts";
import * as L from "../layout.ts";
import { awaitParcel, takeArgumentParcel } from "../ports.ts";
import { ownMember, pool, wakeThoseDue, withPool } from "../members.ts";
import { finish } from "../queue/queue.ts";
import { clearValues, detailsOf, ownerOf } from "../records.ts";
import { couldSummon, hasAnyWork, summon } from "../queue/notify.ts";

const PARALLEL_RESULT: MessageOptions = { label: "result" };
const ARKTS_RESULT: MessageOptions = { label: "result", transfer: "all" };

/** What the code that picks runs wants to know. */
export const observer = {
  /** A run is about to be handed back; `wasAsync` if that is after its function returned. */
  beforeFinish(_wasAsync: boolean): void {},
};

/** Whether the owner of the last run to finish here had yet to collect the one before: it is then in a burst. */
export let isOwnerBehind = false;

let lastExport = 0;
let lastFunction: Exposable | undefined;

/**
 * Runs `record`, which this thread has picked. Returns whether it has finished, or a promise if it must first wait for
 * a module or a parcel, which resolves once the function has returned. It never throws or rejects.
 */
export function execute(record: number): boolean | Promise<unknown> {
  const flags = i32[record * 2 + L.FLAGS];
  const exported = i32[record * 2 + L.SUBJECT];
  if (exported !== lastExport || lastFunction === undefined) lastFunction = findReadyExport(lastExport = exported);
  if (lastFunction === undefined || modulesFor(record, flags) !== undefined) return prepareAndCall(record, flags);
  if ((flags & L.HAS_PARCEL) === 0) return call(record, flags, lastFunction, undefined);
  const parcel = takeArgumentParcel(f64[record + L.PARCEL_KEY]);
  return parcel === undefined ? prepareAndCall(record, flags) : call(record, flags, lastFunction, parcel);
}

/** As `execute`, for this thread's own run and a caller that cannot yield. */
export function executeNow(record: number): boolean {
  const flags = i32[record * 2 + L.FLAGS];
  let task: Exposable;
  try {
    task = loadExportNow(i32[record * 2 + L.SUBJECT]);
  } catch (error) {
    return refuse(record, error);
  }
  return call(record, flags, task, flags & L.HAS_PARCEL ? takeArgumentParcel(f64[record + L.PARCEL_KEY]) : undefined);
}

/** Ends `record`, which this thread has picked, with `error` and without running it. */
export function refuse(record: number, error: unknown): true {
  return complete(record, L.THREW, error, false);
}

function modulesFor(record: number, flags: number): string[] | undefined {
  const count = (flags & L.COUNT_MASK) === L.PACKED ? 1 : flags & L.COUNT_MASK;
  let urls: string[] | undefined;
  for (let slot = record + L.VALUES, end = slot + count; slot < end; slot++) {
    const needed = f64[slot] > RESERVED ? undefined : modulesNeededBy(slot);
    if (needed !== undefined) urls = [...urls ?? [], ...needed];
  }
  return urls;
}

async function prepareAndCall(record: number, flags: number): Promise<void> {
  let task: Exposable;
  let parcel: unknown[] | undefined;
  try {
    task = await loadExport(i32[record * 2 + L.SUBJECT]);
    // An import that fails here does not fail the task: an object's fields work without its class.
    await Promise.allSettled(modulesFor(record, flags)?.map(loadModule) ?? []);
    if ((flags & L.HAS_PARCEL) !== 0) {
      const key = f64[record + L.PARCEL_KEY];
      parcel = takeArgumentParcel(key) ?? await awaitParcel(key, i32[ownerOf(record) * 2 + L.THREAD], true);
    }
  } catch (error) {
    return void refuse(record, error);
  }
  call(record, flags, task, parcel);
}

function call(record: number, flags: number, task: Exposable, parcel: unknown[] | undefined): boolean {
  if ((flags & L.HAS_DETAILS) !== 0) return callWithDetails(record, flags, task, parcel);
  let result: unknown;
  addPlainRuns(1);
  try {
    result = invoke(record, flags & L.COUNT_MASK, task, parcel);
    if (isThenable(result)) return awaitResult(record, result, () => addPlainRuns(-1));
  } catch (error) {
    addPlainRuns(-1);
    return complete(record, L.THREW, error, false);
  }
  addPlainRuns(-1);
  return complete(record, L.RETURNED, result, false);
}

function invoke(record: number, count: number, task: Exposable, parcel: unknown[] | undefined): unknown {
  const first = record + L.VALUES;
  if (count === 0) return task();
  if (count === 1) return task(argument(first));
  if (count === 2) return task(argument(first), argument(first + 1));
  return task(...argumentsOf(record, count, parcel));
}

function argument(slot: number): unknown {
  const raw = f64[slot];
  return raw > RESERVED ? raw : load(undefined, slot);
}

function argumentsOf(record: number, count: number, parcel: unknown[] | undefined): unknown[] {
  if (count === L.PACKED) return readMessage(record + L.VALUES, parcel) as unknown[];
  const values: unknown[] = [];
  for (let index = 0; index < count; index++) values.push(argument(record + L.VALUES + index));
  return values;
}

function callWithDetails(record: number, flags: number, task: Exposable, parcel: unknown[] | undefined): boolean {
  const details = detailsOf(record);
  const context = new RunContext(record);
  let outcome = L.RETURNED;
  let result: unknown;
  try {
    const values = argumentsOf(record, flags & L.COUNT_MASK, parcel);
    const adapter = i32[details * 2 + L.ADAPTER];
    if ((context.wishes & L.WANTS_START) !== 0) context.send(L.NOTE_STARTED, undefined);
    f64[details + L.STARTED_AT] = Date.now();
    result = runWithin(context, () => adapter === 0 ? task(...values) : findExport(adapter)!(task, ...values));
    if (isThenable(result)) {
      // Left at 0 otherwise: a run that never awaits has no I/O time, however long its result takes to send.
      f64[details + L.RETURNED_AT] = Date.now();
      return awaitResult(record, result, () => context.end());
    }
  } catch (error) {
    [outcome, result] = [L.THREW, error];
  }
  context.end();
  return complete(record, outcome, result, false);
}

/** Whether `value` is awaited rather than sent. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null && typeof (value as PromiseLike<unknown>).then === "function";
}

/** The thread is free again from here, so tasks that await other tasks cannot use up the pool. */
function awaitResult(record: number, result: PromiseLike<unknown>, onEnd: () => void): false {
  const end = (outcome: number, value: unknown): void => {
    onEnd();
    complete(record, outcome, value, true);
  };
  Promise.resolve(result).then((value) => end(L.RETURNED, value), (error) => end(L.THREW, error));
  clearValues(record);
  withPool(() => {
    i32[ownMember * 2 + L.IN_TASK]--;
    i32[ownMember * 2 + L.ASYNC_RUNS]++;
  });
  return false;
}

function complete(record: number, outcome: number, value: unknown, wasAsync: boolean): true {
  const flags = i32[record * 2 + L.FLAGS] &= ~L.HAS_PARCEL;
  if (outcome === L.RETURNED && typeof value === "number" && value > RESERVED) f64[record + L.VALUES] = value;
  else outcome = writeOutcome(record, outcome, value);
  observer.beforeFinish(wasAsync);
  acquireSpinLock(pool + L.GUARD);
  try {
    i32[ownMember * 2 + (wasAsync ? L.ASYNC_RUNS : L.IN_TASK)]--;
    isOwnerBehind = finish(record, outcome);
  } finally {
    if (STORES_ARE_ORDERED) i32[pool + L.GUARD] = 0;
    else Atomics.store(i32, pool + L.GUARD, 0);
    wakeThoseDue();
  }
  // Finishing may have opened a gate.
  if ((flags & L.HAS_DETAILS) !== 0 && hasAnyWork() && couldSummon()) summon(false, true);
  return true;
}

/** Writes a RUNNING record's result or error, and returns its outcome, which is `THREW` if the result cannot cross. */
export function writeOutcome(record: number, outcome: number, value: unknown): number {
  const isArkTs = (i32[record * 2 + L.FLAGS] & L.ARKTS) !== 0;
  const slot = record + L.VALUES;
  try {
    const parcel = outcome === L.THREW
      ? writeError(slot, value)
      : writeMessage(slot, value, isArkTs ? ARKTS_RESULT : PARALLEL_RESULT);
    if (parcel !== undefined) attachParcel(record, i32[ownerOf(record) * 2 + L.THREAD], parcel);
    return outcome;
  } catch (error) {
    writeError(slot, isArkTs ? serializationError("taskpool: failed to serialize result.", error) : error);
    return L.THREW;
  }
}

/** ArkTS's error for a value that cannot cross, with what refused it as the cause. */
export function serializationError(detail: string, cause: unknown): BusinessError {
  const why = cause instanceof Error ? cause.message : String(cause);
  const error = new BusinessError(
    10200006,
    `An exception occurred during serialization, ${detail}\nSerialize error: ${why}`,
  );
  return Object.defineProperty(error, "cause", { value: cause, writable: true, configurable: true });
}
