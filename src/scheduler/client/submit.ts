/** Submitting a plain run: one that cannot be stopped, and whose owner wants only its result. */

import { f64, i32 } from "../../heap/memory.ts";
import { RESERVED } from "../../heap/encoding.ts";
import { inOperation } from "../../heap/operation.ts";
import { ensureExport, type Exposable, isExposed, knownExport } from "../../objects/modules/exports.ts";
import { store } from "../../objects/handles/slots.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { type MessageOptions, writeMessage } from "../../codec/message.ts";
import { pending, queuePlain } from "./delivery.ts";
import * as L from "../layout.ts";
import "../host/keep_alive.ts";
import { offerParcel } from "../ports.ts";
import "./inline.ts";
import { owed, watchMail } from "./completions.ts";
import { joinPool, nextSerial, pool, withPool } from "../members.ts";
import { refuseWhileImporting } from "../worker/import_guard.ts";
import { drainInbox } from "../queue/queue.ts";
import { freeRecord, takeRecord } from "../records.ts";
import { captureCaller } from "./stacks.ts";
import { couldSummon, summon } from "../queue/notify.ts";

/** How `parallel` sends arguments unless told otherwise. */
export const COPY_ARGUMENTS: MessageOptions = { label: "arguments" };

let lastTask: unknown = Symbol();
let lastExport = 0;
let latestResolve: ((value: unknown) => void) | undefined;

/** One executor for all promises saves a closure for each. */
function keepResolve(resolve: (value: unknown) => void): void {
  latestResolve = resolve;
}

/** The export of `task`. Throws if it is not exposed, or if this thread may not submit now. */
export function exportOfTask(task: unknown): number {
  if (!isHostThread) refuseWhileImporting("submit a task", task);
  return task === lastTask ? lastExport : lookUp(task);
}

function lookUp(task: unknown): number {
  if (!isExposed(task)) throw notExposed(task);
  joinPool();
  lastExport = knownExport(task as Exposable) || addExport(task as Exposable);
  lastTask = task;
  return lastExport;
}

function addExport(task: Exposable): number {
  return inOperation(() => ensureExport(task));
}

export function notExposed(task: unknown): Error {
  if (typeof task !== "function") {
    return withCode("ERR_INVALID_ARG_TYPE", new TypeError(`Cannot run ${describeValue(task)}: pass a function`));
  }
  const message = `Cannot run ${describeValue(task)}: it is not exposed, so another thread cannot find it. ` +
    `Add expose(import.meta, { ${task.name || "myTask"} }) to the top level of its module`;
  return withCode("ERR_NOT_EXPOSED", new TypeError(message));
}

/** The number of runs that are queued, or held by a gate. */
export function queueSize(): number {
  return pool === 0 ? 0 : withPool(() => (drainInbox(), i32[pool + L.WAITING]));
}

/** Throws if the queue has reached `maxQueue`. Threads that submit at the same moment may each add one more. */
export function checkQueue(): void {
  const limit = i32[pool + L.MAX_QUEUE];
  if (limit === 0 || queueSize() < limit) return;
  const message = `Cannot queue the task: ${limit} are waiting already. ` +
    "Wait for some to finish, or raise configure({ maxQueue })";
  throw withCode("ERR_QUEUE_FULL", new Error(message));
}

/**
 * Writes a run's function and arguments, and adds `flags`. Returns the key of the arguments' parcel, or 0.
 * If it throws, nothing has been detached.
 */
export function writeCall(
  record: number,
  task: number,
  args: unknown[],
  options: MessageOptions,
  flags: number,
): number {
  i32[record * 2 + L.SUBJECT] = task;
  if (writeDirectly(record, args) && options.keep === undefined && typeof options.transfer !== "object") {
    i32[record * 2 + L.FLAGS] = flags | args.length;
    return 0;
  }
  const parcel = writeMessage(record + L.VALUES, args, options);
  i32[record * 2 + L.FLAGS] = flags | L.PACKED | (parcel === undefined ? 0 : L.HAS_PARCEL);
  if (parcel === undefined) return 0;
  const key = f64[record + L.PARCEL_KEY] = nextSerial();
  offerParcel(key, parcel, record);
  return key;
}

function writeDirectly(record: number, args: unknown[]): boolean {
  if (args.length > L.MOST_DIRECT_ARGUMENTS) return false;
  for (let index = 0; index < args.length; index++) {
    const value = args[index];
    if (typeof value === "number" && value > RESERVED) f64[record + L.VALUES + index] = value;
    else if (!store(undefined, record + L.VALUES + index, value)) return false;
  }
  return true;
}

/**
 * Submits `task(...args)` at MEDIUM priority. Bad input is thrown, with nothing submitted.
 *
 * Any call here may find the stack full, and `reserveStack` costs ten times the whole of this. So all that can fail
 * comes before the run is queued, but for the summons, which is then left to the next look for mail.
 */
export function submitPlain(task: unknown, args: unknown[], options: MessageOptions, flags: number): Promise<unknown> {
  const exported = exportOfTask(task);
  checkQueue();
  const promise = new Promise(keepResolve);
  const resolve = latestResolve;
  latestResolve = undefined;
  // The executor found the stack full, and the promise is rejected with that.
  if (resolve === undefined) return promise;
  const record = takeRecord();
  try {
    const parcel = writeCall(record, exported, args, options, flags | L.MEDIUM << L.PRIORITY_SHIFT);
    watchMail();
    const caller = captureCaller();
    queuePlain(record, resolve, caller === undefined && parcel === 0 ? undefined : { caller, parcel });
  } catch (error) {
    freeRecord(record);
    throw error;
  }
  try {
    if (couldSummon()) summon(false, pending === 1);
  } catch {
    owed.summons = true;
  }
  return promise;
}
