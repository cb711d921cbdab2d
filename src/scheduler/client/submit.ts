/** Submitting a plain task: one that cannot be stopped, and whose owner wants only its result. */

import type { MessageOptions } from "../../codec/message.ts";
import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { isTracing } from "../../heap/trace_log.ts";
import { ensureExport, type Exposable, isExposed, knownExport } from "../../objects/modules/exports.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import * as L from "../layout.ts";
import { withLock } from "../members.ts";
import { announceSubmission, hasTaskListener } from "../observe/channels.ts";
import { logSubmission } from "../observe/trace.ts";
import { writeArguments } from "../payload.ts";
import type { Pool } from "../pool.ts";
import { canNotify } from "../queue/notify.ts";
import { pushInbox, queueFor, submit } from "../queue/queue.ts";
import { freeRecord, takeRecord } from "../records.ts";
import { refuseWhileImporting } from "../worker/import_guard.ts";
import { watchCompletions } from "./completions.ts";
import { addPending, pending, setWaiter, type TaskStyle } from "./delivery.ts";
import { captureCaller } from "./stacks.ts";

/** How `parallel` sends arguments unless it is told otherwise, and the style of its tasks. */
export const COPY_ARGUMENTS: MessageOptions = { label: "arguments" };
export const DEFAULT_STYLE: TaskStyle = { flags: 0 };

/** The last function that was submitted, and its export. At first it is an object that no caller has. */
let lastTask: unknown = {};
let lastExport = 0;
let latestResolve: ((value: unknown) => void) | undefined;

/** One executor for all promises saves a closure for each. */
function keepResolve(resolve: (value: unknown) => void): void {
  latestResolve = resolve;
}

/** The export of `task`. Throws if it is not exposed, or if this thread may not submit now. */
export function exportOfTask(task: unknown): number {
  if (!isHostThread) refuseWhileImporting("submit a task", task);
  return task === lastTask ? lastExport : lookUp(task as Exposable);
}

function lookUp(task: Exposable): number {
  if (!isExposed(task)) throw notExposed(task);
  lastExport = knownExport(task) || inOperation(ensureExport.bind(null, task));
  lastTask = task;
  return lastExport;
}

/** The error for a task that is not an exposed function. */
export function notExposed(task: unknown): Error {
  if (typeof task !== "function") {
    return withCode("ERR_INVALID_ARG_TYPE", new TypeError(`Cannot run ${describeValue(task)}: pass a function`));
  }
  const message = `Cannot run ${describeValue(task)}: it is not exposed, so another thread cannot find it. ` +
    `Add expose(import.meta, { ${task.name || "myTask"} }) to the top level of its module`;
  return withCode("ERR_NOT_EXPOSED", new TypeError(message));
}

/** Submits `task(...args)` at MEDIUM priority. Bad input is thrown, and then nothing has been submitted. */
export function submitPlain(
  pool: Pool,
  task: unknown,
  args: unknown[],
  options: MessageOptions,
  style: TaskStyle,
): Promise<unknown> {
  const exported = exportOfTask(task);
  const { address } = pool;
  pool.checkQueue();
  const promise = new Promise(keepResolve);
  const resolve = latestResolve;
  latestResolve = undefined;
  // The executor found the stack full, and the promise is rejected with that.
  if (resolve === undefined) return promise;
  const queue = queueFor(address, L.MEDIUM, style.flags);
  const record = takeRecord();
  try {
    i32[record * 2 + L.FUNCTION] = exported;
    i32[record * 2 + L.POOL] = address;
    const transferKey = writeArguments(record, args, options, style.flags | queue << L.QUEUE_SHIFT);
    const caller = captureCaller();
    setWaiter(record, resolve, caller === undefined && transferKey === 0 ? style : { ...style, caller, transferKey });
    watchCompletions(address);
    if (hasTaskListener()) announceSubmission(address, record);
    if (isTracing()) logSubmission(record);
  } catch (error) {
    freeRecord(record);
    throw error;
  }
  if (queue === L.MEDIUM) pushInbox(address, record);
  else withLock(submit.bind(null, record));
  addPending(1);
  if (canNotify(address)) pool.notify(false, pending === 1);
  return promise;
}
