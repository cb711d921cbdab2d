/** What this thread does with each record in its outbox: settling a run, or passing on a note. */

import { RESERVED } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { loadModule } from "../../objects/modules/loading.ts";
import { holdProcess, onNextTurn, releaseProcess } from "../../platform/event_loop.ts";
import { modulesNeededBy, readMessage } from "../../codec/message.ts";
import * as L from "../layout.ts";
import { awaitParcel, takeParcel, withdrawParcel } from "../ports.ts";
import { pushInbox } from "../queue/queue.ts";
import { clearValues, detailsOf, freeRecord, indexOf, recordCapacity } from "../records.ts";
import { rejection } from "./stacks.ts";

/** The resolving function of a plain run's promise, which a rejected promise rejects. */
type Resolve = (value: unknown) => void;

/** The owner's side of a run that is not plain. */
export interface Awaiter {
  /** The run has ended. Its record is freed when this returns. */
  end(outcome: number, value: unknown): void;
}

/** What is known of a run beyond who waits for it. Most runs have none of it. */
export interface Extras {
  caller: Error | undefined;
  /** The key of its arguments' parcel, or 0. */
  parcel: number;
}

/** Indexed by `indexOf(record)`. */
const awaiters: (Resolve | Awaiter | undefined)[] = [];
const extras: (Extras | undefined)[] = [];
const noteHandlers = new Map<number, (type: number, value: unknown) => void>();
/** For each ticket with a record that is waiting for a module or a parcel, when the last such will be delivered. */
const deferred = new Map<number, Promise<void>>();

/** The number of runs that keep this thread alive. */
export let pending = 0;

/** Counts a run as pending, or with -1 no longer. */
export function addPending(change: number): void {
  pending += change;
}

/** Says who waits for `record`. An `Awaiter` counts itself as pending. */
export function expect(record: number, awaiter: Resolve | Awaiter | undefined, extra: Extras | undefined): void {
  const index = indexOf(record);
  if (index >= awaiters.length) fitTables();
  awaiters[index] = awaiter;
  extras[index] = extra;
}

/** Queues a plain run, and counts it as pending until `resolve` is called. If this throws, it has done neither. */
export function queuePlain(record: number, resolve: Resolve, extra: Extras | undefined): void {
  expect(record, resolve, extra);
  pushInbox(record);
  pending++;
}

/** Sizes the tables for the records that this thread has. They are kept dense, which engines index fastest. */
export function fitTables(): void {
  const size = recordCapacity();
  while (awaiters.length < size) [awaiters[awaiters.length], extras[extras.length]] = [undefined, undefined];
  awaiters.length = extras.length = size;
}

/** Has `handler` called with each note for `ticket`, in order and before the result of the run that sent it. */
export function setNoteHandler(ticket: number, handler: ((type: number, value: unknown) => void) | undefined): void {
  if (handler === undefined) noteHandlers.delete(ticket);
  else noteHandlers.set(ticket, handler);
}

/** Delivers a record from this thread's outbox. */
export function deliver(record: number): void {
  const flags = i32[record * 2 + L.FLAGS];
  const raw = f64[record + L.VALUES];
  const isSimple = flags >> L.OUTCOME_SHIFT === L.RETURNED && (flags & (L.HAS_PARCEL | L.HAS_DETAILS)) === 0;
  if (isSimple && raw > RESERVED) settle(record, L.RETURNED, raw);
  else deliverCarefully(record, flags);
}

function deliverCarefully(record: number, flags: number): void {
  const isNote = i32[record * 2 + L.STATE] === L.NOTE;
  const ticket = isNote
    ? i32[record * 2 + L.SUBJECT]
    : (flags & L.HAS_DETAILS) && i32[detailsOf(record) * 2 + L.TICKET];
  const earlier = ticket === 0 ? undefined : deferred.get(ticket);
  if (!isNote && flags >> L.OUTCOME_SHIFT === L.NEVER_RAN) {
    clearValues(record);
    flags = 0;
  }
  const key = (flags & L.HAS_PARCEL) === 0 ? 0 : f64[record + L.PARCEL_KEY];
  const parcel = key === 0 ? undefined : takeParcel(key);
  const urls = modulesNeededBy(record + L.VALUES);
  if (earlier === undefined && urls === undefined && (key === 0 || parcel !== undefined)) return read(record, parcel);

  const sender = f64[record + L.PARCEL_SENDER];
  // An import that fails does not stop the delivery: an object's fields work without its class.
  const loads = Promise.allSettled([earlier, ...urls?.map(loadModule) ?? []]);
  holdProcess();
  const delivery: Promise<void> = loads
    .then(() => parcel ?? (key === 0 ? undefined : awaitParcel(key, sender, false)))
    .then((values) => read(record, values), (error) => conclude(record, L.THREW, error))
    .finally(() => {
      if (deferred.get(ticket) === delivery) deferred.delete(ticket);
      releaseProcess();
      afterLateDelivery();
    });
  if (ticket !== 0) deferred.set(ticket, delivery);
}

let afterLateDelivery: () => void;

/** Sets what is called when a record has been delivered later than `deliver` returned. */
export function onLateDelivery(listener: () => void): void {
  afterLateDelivery = listener;
}

function read(record: number, parcel: unknown[] | undefined): void {
  let outcome = i32[record * 2 + L.FLAGS] >> L.OUTCOME_SHIFT;
  let value: unknown;
  try {
    value = readMessage(record + L.VALUES, parcel);
  } catch (error) {
    [outcome, value] = [L.THREW, error];
  }
  conclude(record, outcome, value);
}

function conclude(record: number, outcome: number, value: unknown): void {
  try {
    if (i32[record * 2 + L.STATE] === L.NOTE) passOn(record, outcome, value);
    else settle(record, outcome, value);
  } catch (error) {
    // A callback's exception must not keep the records behind this one from being delivered.
    throwLater(error);
  }
}

function settle(record: number, outcome: number, value: unknown): void {
  const index = indexOf(record);
  const awaiter = awaiters[index];
  const extra = extras[index];
  awaiters[index] = extras[index] = undefined;
  if (extra !== undefined) withdrawParcel(extra.parcel);
  if (typeof awaiter === "function") {
    freeRecord(record);
    pending--;
    return awaiter(outcome === L.RETURNED ? value : rejection(value, extra?.caller));
  }
  try {
    awaiter?.end(outcome, value);
  } finally {
    freeRecord(record);
  }
}

function passOn(note: number, outcome: number, value: unknown): void {
  const type = outcome === L.THREW ? L.NOTE_UNCAUGHT : i32[note * 2 + L.FLAGS] & L.COUNT_MASK;
  const ticket = i32[note * 2 + L.SUBJECT];
  clearValues(note);
  Atomics.store(i32, note * 2 + L.STATE, L.FREE);
  if (type === L.NOTE_UNCAUGHT) throwLater(value);
  else if (type === L.NOTE_UNHANDLED) Promise.reject(value);
  else noteHandlers.get(ticket)?.(type, value);
}

function throwLater(error: unknown): void {
  onNextTurn(() => {
    throw error;
  });
}
