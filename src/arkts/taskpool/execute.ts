/** The functions that submit. Each checks its arguments, in ArkTS's order, and leaves the rest to `submit.ts`. */

// deno-lint-ignore-file ban-types

import { isExposed } from "../../objects/modules/exports.ts";
import { MEDIUM } from "../../scheduler/layout.ts";
import { submitPlain } from "../../scheduler/client/submit.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import { checkPriority, checkTime } from "./arguments.ts";
import { badArgument, checkConcurrent, checkCount, sendingError } from "./errors.ts";
import { groupOf, type TaskGroup } from "./group.ts";
import { TASKPOOL_STYLE, TRANSFER_ARGUMENTS } from "./task_state.ts";
import { submitLater, submitNow, submitPeriodically } from "./submit.ts";
import { checkTask, type GenericsTask, type Task } from "./task.ts";
import type { Configs, Priority, ResultOf } from "./types.ts";

/** Runs `func(...args)` in the pool. Buffers among the arguments are transferred. It cannot be cancelled. */
export function execute<A extends unknown[], R>(func: (...args: A) => R | Promise<R>, ...args: A): Promise<ResultOf<R>>;
/** Runs a task in the pool, after any earlier runs of it. */
export function execute<R>(task: Task<R>, options?: Priority | Configs): Promise<ResultOf<R>>;
/** Runs a task whose types are spelled out. */
export function execute<A extends unknown[], R>(task: GenericsTask<A, R>, options?: Priority | Configs): Promise<R>;
/** Runs a group's tasks. It settles once all have ended: with their results, or with the first failure. */
export function execute(group: TaskGroup, options?: Priority | Configs): Promise<Object[]>;
/** Runs a function whose type is not known. */
export function execute(func: Function, ...args: unknown[]): Promise<Object>;
export function execute(first?: unknown, ...rest: unknown[]): Promise<unknown> {
  if (typeof first !== "function") return executeObject(first, rest, arguments.length);
  try {
    return submitPlain(defaultPool.withSpareThread(), first, rest, TRANSFER_ARGUMENTS, TASKPOOL_STYLE);
  } catch (error) {
    checkConcurrent(first);
    if ((error as { code?: unknown } | undefined)?.code === "ERR_QUEUE_FULL") return Promise.reject(error);
    throw sendingError(error);
  }
}

function executeObject(subject: unknown, rest: unknown[], count: number): Promise<unknown> {
  checkCount(count, [1, Infinity], "the number of execute's params must be at least one.", "execute(func, ...args)");
  if (typeof subject !== "object" || subject === null) {
    const detail = "the type of execute's first param must be object or function.";
    throw badArgument(detail, "argument 1", subject, "a concurrent function, a Task or a TaskGroup");
  }
  const { priority, timeout } = rest.length === 0 ? { priority: MEDIUM } : checkOptions(rest[0]);
  const group = groupOf(subject);
  if (group !== undefined) return group.execute(priority, timeout);
  const state = checkTask(subject, "argument 1", "the type of execute's first param must be task.");
  return submitNow(state, { role: timeout === undefined ? "executed" : "timed", priority, timeout });
}

function checkOptions(options: unknown): { priority: number; timeout?: number } {
  const check = (priority: unknown): number =>
    checkPriority(priority, "the type of execute's priority must be number.", "execute's priority value is error");
  if (typeof options !== "object" || options === null) return { priority: check(options) };
  const { priority = MEDIUM, timeout = 0 } = options as Configs;
  if (typeof timeout !== "number") {
    throw badArgument("the type of execute's timeout must be number.", "timeout", timeout, "a number of milliseconds");
  }
  return { priority: check(priority), timeout: timeout >= 1 ? Math.trunc(timeout) : undefined };
}

/** Submits a task after `delayTime` milliseconds. Its arguments are read then. */
export function executeDelayed<R>(delayTime: number, task: Task<R>, priority?: Priority): Promise<ResultOf<R>>;
/** Submits a task whose types are spelled out after `delayTime` milliseconds. */
export function executeDelayed<A extends unknown[], R>(
  delayTime: number,
  task: GenericsTask<A, R>,
  priority?: Priority,
): Promise<R>;
export function executeDelayed(...args: unknown[]): Promise<unknown> {
  const [delayTime, task, priority] = args;
  const of = "executeDelayed's";
  checkCount(args.length, [2, 3], `the number of ${of} params must be two or three.`, "executeDelayed(delay, task)");
  const delay = checkTime(delayTime, "the delay", of, "The delayTime is less than zero");
  const isObject = typeof task === "object" && task !== null;
  const detail = isObject
    ? `the type of ${of} second param must be task`
    : "the type of the second param must be object.";
  const state = checkTask(task, "argument 2", detail);
  const checked = args.length < 3
    ? MEDIUM
    : checkPriority(priority, `the type of ${of} third param must be number.`, `${of} priority value is error.`);
  return submitLater(state, delay, checked);
}

/** Submits a task every `period` milliseconds until it is cancelled. Its results and errors are dropped. */
export function executePeriodically(period: number, task: Task, priority?: Priority): void;
/** Submits a task whose types are spelled out every `period` milliseconds. */
export function executePeriodically<A extends unknown[], R>(
  period: number,
  task: GenericsTask<A, R>,
  priority?: Priority,
): void;
export function executePeriodically(...args: unknown[]): void {
  const [period, task, priority] = args;
  const of = "executePeriodically's";
  const form = "executePeriodically(period, task)";
  checkCount(args.length, [2, 3], `the number of ${of} params must be two or three.`, form);
  const time = checkTime(period, "the period", of, "The period value is less than zero.");
  const state = checkTask(task, "argument 2", `the type of ${of} second param must be task.`);
  const checked = args.length < 3
    ? MEDIUM
    : checkPriority(priority, `the ${of} third param must be priority.`, `the value of ${of} priority is invalid.`);
  submitPeriodically(state, time, checked);
}

/** Whether `func` can be a task: whether it has been exposed, as `@Concurrent` does. */
export function isConcurrent(func: Function): boolean {
  checkCount(arguments.length, [1, 1], "the number of isConcurrent's params must be 1.", "isConcurrent(func)");
  if (typeof func === "function") return isExposed(func);
  throw badArgument("the type of isConcurrent's first param must be function.", "argument 1", func, "a function");
}
