/** What this thread does with each record from its completion queue: it settles a task, or passes an event on. */

import { modulesNeededBy, readMessage } from "../../codec/message.ts";
import { RESERVED } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { isTracing, TASK_DELIVERED } from "../../heap/trace_log.ts";
import { logEvent } from "../../heap/tracing.ts";
import { loadModule } from "../../objects/modules/loading.ts";
import { withCode } from "../../platform/errors.ts";
import { holdProcess, onNextTurn, releaseProcess } from "../../platform/event_loop.ts";
import { process } from "../../platform/runtime.ts";
import * as L from "../layout.ts";
import { ownMember, withLock } from "../members.ts";
import { announceEnd } from "../observe/channels.ts";
import { transferKeyOf } from "../payload.ts";
import { awaitTransferables, takeTransferables, withdrawTransferables } from "../ports.ts";
import { resumeLevelOf } from "../queue/queue.ts";
import { detailsOf, freeRecord, indexOf, recordCapacity, recordsInUse, releaseRecord } from "../records.ts";
import { addCaller, rejection } from "./stacks.ts";

/** Who waits for a task: a plain one's promise, by its resolving function, or a `TrackedTask`. */
export type Waiter = ((value: unknown) => void) | { end(outcome: number, value: unknown): void };

/** How one API's tasks differ from another's. */
export interface TaskStyle {
  /** The bits to add to the record's `FLAGS`. */
  readonly flags: number;
  /** Makes the error for a result that could not be sent. Without it, the task rejects with `cause`. */
  readonly resultError?: (cause: unknown) => unknown;
}

/** What the owner keeps for a task beside its waiter. Most tasks have only their style, which they share. */
export interface Extras extends TaskStyle {
  readonly caller?: Error;
  /** The key of its arguments' transferables. */
  readonly transferKey?: number;
}

export type EventListener = (type: number, value: unknown) => void;

/** Both are indexed by `indexOf(record)`. */
const waiters: (Waiter | undefined)[] = [];
const extras: (Extras | undefined)[] = [];
const eventListeners = new Map<number, EventListener>();
/** For each task id with a record that waits for a module or for transferables, the delivery of the last such. */
const deferred = new Map<number, Promise<void>>();

/** The number of tasks that keep this thread alive. */
export let pending = 0;

/** Counts a task as pending, or with -1 no longer. A plain task stops counting by itself when it settles. */
export function addPending(change: number): void {
  pending += change;
}

/** Says who waits for `record`. */
export function setWaiter(record: number, waiter: Waiter, extra: Extras): void {
  const index = indexOf(record);
  if (index >= waiters.length) fitTables();
  waiters[index] = waiter;
  extras[index] = extra;
}

/** Says that nobody waits for `record` any more. */
export function clearWaiter(record: number, index: number = indexOf(record)): void {
  const extra = extras[index];
  if (extra?.transferKey) withdrawTransferables(extra.transferKey);
  waiters[index] = extras[index] = undefined;
}

/** Sizes the tables for the records that this thread has. They are kept dense, which engines index fastest. */
export function fitTables(): void {
  const size = recordCapacity();
  while (waiters.length < size) [waiters[waiters.length], extras[extras.length]] = [undefined, undefined];
  waiters.length = extras.length = size;
}

/** Has `listener` called with each event of the tasks that have `id`, in order and before the sender's result. */
export function setEventListener(id: number, listener: EventListener | undefined): void {
  if (listener === undefined) eventListeners.delete(id);
  else eventListeners.set(id, listener);
}

/** Delivers `record`. If that must wait for a module or for transferables, it calls `afterDelay` once it is done. */
export function deliver(record: number, afterDelay: () => void): void {
  const raw = f64[record + L.VALUES];
  const flags = i32[record * 2 + L.FLAGS];
  if (flags >> L.OUTCOME_SHIFT !== L.RETURNED || !(raw > RESERVED)) deliverInOrder(record, afterDelay);
  else if ((flags & L.IS_TRACKED) === 0) settle(record, L.RETURNED, raw);
  else if (deferred.size === 0 && i32[detailsOf(record) * 2 + L.STOP] !== L.SHUT_DOWN) {
    conclude(record, L.RETURNED, raw);
  } else deliverInOrder(record, afterDelay);
}

function deliverInOrder(record: number, afterDelay: () => void): void {
  const details = detailsOf(record);
  const id = isEvent(record) ? i32[record * 2 + L.SENDER] : details && i32[details * 2 + L.TASK_ID];
  const earlier = id === 0 ? undefined : deferred.get(id);
  const urls = hasValue(record) ? modulesNeededBy(record + L.VALUES) : undefined;
  if (earlier === undefined && urls === undefined && tryToDeliver(record)) return;

  const key = hasValue(record) ? transferKeyOf(record) : 0;
  holdProcess();
  // An import that fails does not stop the delivery, since an object's fields work without its class.
  const delivery: Promise<void> = Promise.allSettled([earlier, ...urls?.map(loadModule) ?? []])
    .then(() => key === 0 ? undefined : awaitTransferables(key, f64[record + L.TRANSFER_SENDER]))
    .then((transferables) => tryToDeliver(record, transferables), (error) => conclude(record, L.THREW, error))
    .then(() => {
      if (deferred.get(id) === delivery) deferred.delete(id);
      releaseProcess();
      afterDelay();
    });
  if (id !== 0) deferred.set(id, delivery);
}

/** Reads `record` and delivers it, unless its transferables have yet to come. Returns whether it did. */
export function tryToDeliver(record: number, transferables?: unknown[]): boolean {
  let outcome = i32[record * 2 + L.FLAGS] >> L.OUTCOME_SHIFT;
  let value: unknown;
  try {
    if (hasValue(record)) {
      const key = transferKeyOf(record);
      if (key !== 0 && !(transferables ??= takeTransferables(key, f64[record + L.TRANSFER_SENDER]))) return false;
      value = readMessage(record + L.VALUES, transferables);
    }
  } catch (error) {
    [outcome, value] = [L.THREW, error];
  }
  // Nothing but a shutdown keeps a plain task from running.
  const details = detailsOf(record);
  const wasCutOff = details === 0 ? !hasValue(record) : i32[details * 2 + L.STOP] === L.SHUT_DOWN;
  if (wasCutOff) conclude(record, L.THREW, poolShutDown());
  else conclude(record, outcome, value);
  return true;
}

/** Rejects this thread's running tasks that a shutdown has cut off, and returns whether there may have been any. */
export function rejectCutOffTasks(): boolean {
  if (Atomics.load(i32, ownMember * 2 + L.HAS_CUT_OFFS) === 0) return false;
  Atomics.store(i32, ownMember * 2 + L.HAS_CUT_OFFS, 0);
  withLock(() => recordsInUse([ownMember])).forEach(rejectIfCutOff);
  return true;
}

/** Rejects `record` if it is running and has been cut off. It is freed as usual, if the task ever ends. */
export function rejectIfCutOff(record: number): boolean {
  const isCutOff = i32[record * 2 + L.STATE] === L.RUNNING && Atomics.load(i32, record * 2 + L.OVERDUE) === L.CUT_OFF;
  if (isCutOff) tellWaiter(record, L.THREW, poolShutDown());
  return isCutOff;
}

function poolShutDown(): Error {
  const message = "Cannot finish the task: its pool was shut down, and the time that it was given has run out. " +
    "Give shutdown() a longer timeout";
  return withCode("ERR_POOL_SHUTDOWN", new Error(message));
}

function isEvent(record: number): boolean {
  return i32[record * 2 + L.STATE] === L.EVENT;
}

/** A task that never ran still holds its arguments, which nobody reads. */
function hasValue(record: number): boolean {
  return i32[record * 2 + L.FLAGS] >> L.OUTCOME_SHIFT !== L.NEVER_RAN || isEvent(record);
}

function conclude(record: number, outcome: number, value: unknown): void {
  try {
    if (isEvent(record)) dispatchEvent(record, outcome, value);
    else settle(record, outcome, value);
  } catch (error) {
    // A callback's exception must not keep the records behind this one from being delivered.
    throwLater(error);
  }
}

function settle(record: number, outcome: number, value: unknown): void {
  try {
    tellWaiter(record, outcome, value);
  } finally {
    freeRecord(record);
  }
}

function tellWaiter(record: number, outcome: number, value: unknown): void {
  const index = indexOf(record);
  const waiter = waiters[index];
  const extra = extras[index];
  clearWaiter(record, index);
  resumeLevelOf(record);
  if (outcome === L.UNSENDABLE) {
    outcome = L.THREW;
    value = extra?.resultError?.(value) ?? value;
  }
  if (isTracing()) logEvent(TASK_DELIVERED, record);
  announceEnd(record, outcome, value);
  if (typeof waiter === "function") {
    pending--;
    waiter(outcome === L.RETURNED ? value : rejection(value, extra!.caller));
  } else waiter?.end(outcome, outcome === L.THREW ? addCaller(value, extra!.caller) : value);
}

function dispatchEvent(event: number, outcome: number, value: unknown): void {
  let type = i32[event * 2 + L.FLAGS] & L.COUNT_MASK;
  if (outcome === L.THREW) type = type === L.EVENT_DATA ? L.EVENT_UNREADABLE : L.EVENT_UNCAUGHT;
  const id = i32[event * 2 + L.SENDER];
  releaseRecord(event);
  if (type === L.EVENT_UNCAUGHT) throwLater(value);
  else if (type === L.EVENT_UNHANDLED) Promise.reject(value);
  else if (type === L.EVENT_WORK_CUT_OFF) process.emitWarning(value as string, { code: "ERR_WORK_CUT_OFF" });
  else eventListeners.get(id)?.(type, value);
}

function throwLater(error: unknown): void {
  onNextTurn(() => {
    throw error;
  });
}
