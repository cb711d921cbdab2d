/** ArkTS's errors. A message is ArkTS's own text for the code and the site, typos included, and then our advice. */

import { isExposed } from "../../objects/modules/exports.ts";
import { BusinessError, describeValue } from "../../platform/errors.ts";
import { serializationError } from "../serialization.ts";
import type { TaskResult } from "./types.ts";

const PREFIXES = {
  401: "Parameter error. The input parameters are invalid, ",
  10200014: "The function is not marked as concurrent, ",
  10200015: "The task to cancel does not exist, ",
  10200018: "The task group to cancel does not exist, ",
  10200022: "The function is not called in the TaskPool thread",
  10200023: "The function is not called in the concurrent function",
  10200024: "The callback is not registered on the host side",
  10200025: "",
  10200026: "There is a circular dependency",
  10200027: "The dependency does not exist, ",
  10200028: "",
  10200029: "An ArrayBuffer cannot be set as both a transfer list and a clone list",
  10200034: "The executed task does not support the registration of listeners.",
  10200050: "The concurrent task has been executed and cannot be executed periodically.",
  10200051: "The periodic task cannot be executed again, ",
  10200052: "The periodic task cannot have a dependency.",
  10200054: "The asyncRunner task is discarded.",
  10200056: "The task has been executed by AsyncRunner.",
  10200057: "The task cannot be executed by two APIs, ",
  10200058: "Task timed out.",
  10200059: "TaskGroup cannot be re-executed, ",
  10200070: "TaskGroup timed out.",
} as const;

export type Code = keyof typeof PREFIXES;

/** What a cancellation rejects with. Programs compare these messages, so they get no advice. */
const CANCELLATIONS = {
  task: [0, "taskpool:: task has been canceled"],
  group: [0, "taskpool:: taskGroup has been canceled"],
  sequence: [0, "taskpool:: sequenceRunner task has been canceled"],
  async: [10200055, "The asyncRunner task has been canceled."],
} as const;

/** `detail` is ArkTS's text, and `advice` ours. */
export function taskError(code: Code, detail: string, advice: string): BusinessError {
  return new BusinessError(code, `${PREFIXES[code]}${detail} (${advice})`);
}

/** The error for the argument called `name`, which is `value` and should be `wanted`. */
export function badArgument(detail: string, name: string, value: unknown, wanted: string): BusinessError {
  return taskError(401, detail, `${name} is ${describeValue(value)}: pass ${wanted}`);
}

/** Throws unless a call has from `least` to `most` arguments. `form` shows the right call. */
export function checkCount(count: number, [least, most]: [number, number], detail: string, form: string): void {
  if (count < least || count > most) throw taskError(401, detail, `it was given ${count}: call ${form}`);
}

/** The rejection of what was cancelled, with whatever it `produced` by running all the same. */
export function cancellation(kind: keyof typeof CANCELLATIONS, produced?: TaskResult): BusinessError<TaskResult> {
  const [code, message] = CANCELLATIONS[kind];
  return new BusinessError<TaskResult>(code, message, { result: undefined, error: message, ...produced });
}

/** Throws unless other threads can find `task`. */
export function checkConcurrent(task: unknown): void {
  if (isExposed(task)) return;
  const name = typeof task === "function" && task.name || "myTask";
  throw taskError(
    10200014,
    "taskpool: failed to serialize function.",
    `another thread cannot find ${describeValue(task)}: ` +
      `mark it @Concurrent, or add expose(import.meta, { ${name} }) to the top level of its module`,
  );
}

/** ArkTS's form of what writing a message threw. A failure that is not the value's, such as a full heap, has none. */
export function sendingError(error: unknown, detail = "taskpool: failed to serialize arguments."): unknown {
  const code = error instanceof Error ? (error as { code?: unknown }).code : undefined;
  const isOwn = typeof code === "string" && code !== "ERR_DATA_CLONE" && code !== "ERR_MESSAGE_TOO_LARGE";
  return isOwn ? error : serializationError(detail, error);
}
