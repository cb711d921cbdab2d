/** `Task`, and its two subclasses. */

// deno-lint-ignore-file ban-types no-explicit-any

import { DeepCopier } from "../../codec/deep_copy.ts";
import { types } from "node:util";
import { BitVector } from "../../collections/binary/bit_vector.ts";
import { isSendable } from "../../objects/handles/values.ts";
import { addEdges, removeEdges } from "./dependencies.ts";
import { badArgument, checkCount, taskError } from "./errors.ts";
import { isCanceled, sendData } from "./inside.ts";
import { type Listener, TaskState, TRANSFER_ARGUMENTS } from "./task_state.ts";
import { checkUse } from "./roles.ts";
import { currentScope } from "./submission.ts";
import type { CallbackFunction, CallbackFunctionWithError } from "./types.ts";

/** ArkTS's detail for a listener that is not a function. */
const LISTENER_DETAILS = {
  enqueued: "the type of OnEnqueued's parameter must be function.",
  started: "the type of OnStartExecution's parameter must be function.",
  failed: "the type of OnExecutionFailed's parameter must be function.",
  succeeded: "the type of OnExecutionSucceeded's parameter must be function",
} as const;

/** The state of `value`, if that is a task. */
export let stateOf = (_value: unknown): TaskState | undefined => undefined;
let hasTasks = false;

/** The state of the argument called `name`, which must be a task. */
export function checkTask(value: unknown, name: string, detail: string): TaskState {
  const state = stateOf(value);
  if (state === undefined) throw badArgument(detail, name, value, "a taskpool.Task");
  return state;
}

/** A call that can be submitted, cancelled, listened to, and ordered after others. `R` is what its function returns. */
export class Task<R = any> {
  /** The function to run. It must be concurrent by the time that the task is submitted. */
  function: ((...args: any[]) => R) | Function;
  /** Its arguments. They are read each time that the task is submitted. */
  arguments?: any[];
  readonly #state: TaskState;

  /** Makes a task that is named after its function. */
  constructor(func: ((...args: any[]) => R) | Function, ...args: unknown[]);
  /** Makes a task with a name. */
  constructor(name: string, func: ((...args: any[]) => R) | Function, ...args: unknown[]);
  constructor(...args: unknown[]) {
    checkCount(
      args.length,
      [1, Infinity],
      "taskpool:: create task need more than one param",
      "new Task(func, ...args)",
    );
    const name = typeof args[0] === "string" && args.length > 1 ? args.shift() as string : undefined;
    const func = args.shift();
    if (typeof func !== "function") {
      const detail = "the type of the first or second param of task must be function.";
      throw badArgument(detail, "the function", func, "a concurrent function");
    }
    this.function = func;
    this.arguments = args;
    this.#state = new TaskState(this, name ?? String(func.name), this instanceof LongTask);
    if (hasTasks) return;
    // Only this class can read `#state`. A static block would do this sooner, but bundlers could then never drop it.
    stateOf = (value) => typeof value === "object" && value !== null && #state in value ? value.#state : undefined;
    hasTasks = true;
  }

  /** Whether the task that is running this code has been cancelled. False outside a task. */
  static isCanceled(): boolean {
    return isCanceled();
  }

  /** Calls the running task's `onReceiveData` callback with `args`, in the thread that submitted it. */
  static sendData(...args: unknown[]): void {
    sendData(args);
  }

  /** The name that it was made with, or its function's. */
  get name(): string {
    return this.#state.name;
  }

  /** The number by which `getTask` finds it, and any thread can cancel it. */
  get taskId(): number {
    return this.#state.publish();
  }

  /** How many milliseconds its last run took, from its start until it had a result. */
  get totalDuration(): number {
    return this.#state.totalDuration;
  }

  /** The part of `totalDuration` before the function returned, or first awaited. */
  get cpuDuration(): number {
    return this.#state.cpuDuration;
  }

  /** The rest of `totalDuration`. */
  get ioDuration(): number {
    return this.#state.totalDuration - this.#state.cpuDuration;
  }

  /** Whether it has run, and has no run waiting or under way. */
  isDone(): boolean {
    return this.#state.isDone;
  }

  /** Transfers only these buffers, and copies the others. Without this call, all are transferred. */
  setTransferList(transfer?: readonly ArrayBufferLike[]): void {
    const state = this.#state;
    const count = arguments.length;
    checkCount(count, [0, 1], "the number of setTransferList parma must be less than 2.", "setTransferList(buffers)");
    if (state.message.keep !== undefined) throw bothLists();
    const list = count === 0 ? [] : checkList(transfer, "setTransferList", types.isArrayBuffer);
    state.message = { label: "arguments", transfer: [...new Set(list)] };
  }

  /** Copies these buffers rather than transferring them, and these Sendables, deeply, rather than sharing them. */
  setCloneList(cloneList: readonly Object[]): void {
    const state = this.#state;
    checkCount(arguments.length, [1, 1], "the number of setCloneList parma must be 1.", "setCloneList(objects)");
    if (typeof state.message.transfer === "object") throw bothLists();
    const keep = checkList(cloneList, "setCloneList", (value) => types.isArrayBuffer(value) || isSendable(value));
    const index = keep.findIndex((value) => value instanceof BitVector);
    if (index >= 0) throw taskError(401, "BitVector not support setCloneList.", `take element ${index} off the list`);
    state.message = { ...TRANSFER_ARGUMENTS, keep, Copier: DeepCopier };
  }

  /** Sets the callback for `Task.sendData`, even after submission. With no argument, it removes it. */
  onReceiveData(callback?: Function): void {
    const state = this.#state;
    const detail = "the number of OnReceiveData parma must be less than 2.";
    checkCount(arguments.length, [0, 1], detail, "onReceiveData(callback)");
    if (callback !== undefined && typeof callback !== "function") {
      const detail = "the type of onReceiveData's parameter must be function.";
      throw badArgument(detail, "the callback", callback, "a function");
    }
    state.listeners = { ...state.listeners, data: callback as Listener, dataScope: callback && currentScope() };
    for (const submission of state.submissions) submission.updateFlags();
  }

  /** Sets the listener for each time that the task joins the queue. */
  onEnqueued(callback: CallbackFunction): void {
    listen(this.#state, "enqueued", callback);
  }

  /** Sets the listener for the start of each run. The run does not wait for it. */
  onStartExecution(callback: CallbackFunction): void {
    listen(this.#state, "started", callback);
  }

  /** Sets the listener for each run that throws, or is cancelled or times out after it has started. */
  onExecutionFailed(callback: CallbackFunctionWithError): void {
    listen(this.#state, "failed", callback);
  }

  /** Sets the listener for each run that succeeds. */
  onExecutionSucceeded(callback: CallbackFunction): void {
    listen(this.#state, "succeeded", callback);
  }

  /** Has this task wait until `tasks` have ended, well or badly. None may have been submitted, and each must be. */
  addDependency(...tasks: Task[]): void {
    checkCount(tasks.length, [1, Infinity], "addDependency has no params.", "addDependency(...tasks)");
    addEdges(this.#state, checkTasks(tasks, "the type of the addDependency param must be task."));
  }

  /** Undoes `addDependency`, before either task has been submitted. */
  removeDependency(...tasks: Task[]): void {
    checkCount(tasks.length, [1, Infinity], "removeDependency has no params.", "removeDependency(...tasks)");
    checkUse(this.#state, "stopDepending");
    removeEdges(this.#state, checkTasks(tasks, "the type of removeDependency param must be task."));
  }
}

/** A task that runs once, and whose thread stays, with its module state, until `terminateTask`. */
export class LongTask<R = any> extends Task<R> {}

/** A task whose arguments are checked against its function's parameters. */
export class GenericsTask<A extends unknown[] = any[], R = any> extends Task<R> {
  /** Makes a task that is named after its function. */
  constructor(func: (...args: A) => R | Promise<R>, ...args: A);
  /** Makes a task with a name. */
  constructor(name: string, func: (...args: A) => R | Promise<R>, ...args: A);
  constructor(...args: unknown[]) {
    // JSR cannot check a call of an overloaded constructor whose only argument is a spread.
    super(args[0] as Function, ...args.slice(1));
  }
}

function checkTasks(tasks: unknown[], detail: string): TaskState[] {
  return tasks.map((task, index) => checkTask(task, `argument ${index + 1}`, detail));
}

function listen(state: TaskState, event: keyof typeof LISTENER_DETAILS, callback: unknown): void {
  if (typeof callback !== "function") {
    throw badArgument(LISTENER_DETAILS[event], "the listener", callback, "a function");
  }
  if (state.stage !== "fresh") throw taskError(10200034, "", "register listeners before submitting the task");
  (state.listeners ??= {})[event] = callback as Listener;
}

function checkList(
  list: unknown,
  method: "setTransferList" | "setCloneList",
  fits: (item: unknown) => boolean,
): object[] {
  if (!Array.isArray(list)) {
    throw badArgument(`the type of ${method} first param must be array.`, "it", list, "an array");
  }
  const items = [...list];
  const index = items.findIndex((item) => !fits(item));
  if (index < 0) return items;
  const [detail, wanted] = method === "setTransferList"
    ? ["the type of the element in array must be arraybuffer.", "ArrayBuffers"]
    : ["the type of setCloneList elements in array must be arraybuffer or sendable.", "ArrayBuffers and Sendables"];
  throw badArgument(detail, `element ${index}`, items[index], wanted);
}

function bothLists(): Error {
  return taskError(10200029, "", "a task takes setTransferList or setCloneList, whatever they hold: call only one");
}
