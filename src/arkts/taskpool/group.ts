/** `TaskGroup`: tasks that are submitted together, and settle as one. */

// deno-lint-ignore-file ban-types

import { detachBuffer } from "../../platform/engine/buffers.ts";
import { onNextTurn } from "../../platform/event_loop.ts";
import * as L from "../../scheduler/layout.ts";
import { COPY_ARGUMENTS } from "../../scheduler/client/submit.ts";
import { refuseIfQueueIsFull, snapshot } from "./arguments.ts";
import { badArgument, cancellation, checkConcurrent, checkCount, taskError } from "./errors.ts";
import { TaskState, TRANSFER_ARGUMENTS } from "./task_state.ts";
import { checkUse } from "./roles.ts";
import { Submission } from "./submission.ts";
import { startExactTimer } from "./submit.ts";
import { checkTask, type Task } from "./task.ts";

/** One execution of a group. */
class Execution {
  readonly promise: Promise<unknown[]>;
  readonly #submissions: Submission[] = [];
  readonly #results: unknown[];
  readonly #onSettled: () => void;
  #resolve!: (results: unknown[]) => void;
  #reject!: (error: unknown) => void;
  #left: number;
  /** The first member to fail, or after a cancel, the first of those that were running. */
  #failure: { error: unknown; submission?: Submission } | undefined;
  #isCanceled = false;
  #stopTimer: (() => void) | undefined;

  /** Writes every member's call. If one cannot be sent, none is submitted and no buffer is detached. */
  constructor(members: readonly TaskState[], priority: number, onSettled: () => void) {
    this.#results = members.map(() => undefined);
    this.#left = members.length;
    this.#onSettled = onSettled;
    const buffers: ArrayBuffer[] = [];
    try {
      members.forEach((member, index) => {
        const submission = new Submission(member, priority, (ok, value) => this.#account(index, ok, value));
        this.#submissions.push(submission);
        submission.write(buffers);
      });
    } catch (error) {
      for (const submission of this.#submissions) submission.discard();
      throw error;
    }
    for (const buffer of buffers) detachBuffer(buffer);
    for (const member of members) member.advance("submit");
    this.promise = new Promise((...settlers) => [this.#resolve, this.#reject] = settlers);
  }

  start(): void {
    for (const submission of this.#submissions) submission.start();
  }

  setTimeout(timeout: number, onTimeout: () => void): void {
    const advice = `its tasks had not all ended after ${timeout} ms: those that have started run on`;
    this.#stopTimer = startExactTimer(timeout, () => {
      const error = taskError(10200070, "", advice);
      if (this.#submissions.every(({ status }) => status.state === L.DONE)) return;
      if (!this.#isCanceled) this.#failure = { error };
      onTimeout();
      for (const submission of this.#submissions) submission.timeOut(() => error);
    });
  }

  /** Returns false if it is too late. */
  cancel(): boolean {
    let isInTime = false;
    for (const submission of this.#submissions) {
      if (!submission.task.submissions.has(submission) || !submission.cancel()) continue;
      submission.task.advance("cancel");
      isInTime = true;
    }
    if (isInTime && !this.#isCanceled) [this.#isCanceled, this.#failure] = [true, undefined];
    return isInTime;
  }

  #account(index: number, hasSucceeded: boolean, value: unknown): void {
    const submission = this.#submissions[index];
    if (hasSucceeded) this.#results[index] = value;
    else if (!this.#isCanceled || submission.canceledWhile === L.RUNNING) {
      this.#failure ??= { error: value, submission };
    }
    if (--this.#left > 0) return;
    this.#stopTimer?.();
    if (this.#isCanceled) this.#failure ??= { error: cancellation("group") };
    if (this.#failure === undefined) {
      this.#resolve(this.#results);
      for (const member of this.#submissions) member.announce(true, undefined);
    } else {
      this.#reject(this.#failure.error);
      this.#failure.submission?.announce(false, this.#failure.error);
    }
    this.#onSettled();
  }
}

/** What is behind a `TaskGroup`. */
export class Group {
  readonly #members: TaskState[] = [];
  /** The oldest is under way, and the others wait for it. */
  readonly #executions = new Set<Execution>();
  #role: "none" | "executed" | "timed" = "none";
  /** Whether the latest execution was cancelled or timed out, which makes a cancel harmless. */
  #isStopped = false;
  #isSettling = false;

  /** Whether the last execution has settled in this turn of the event loop, so that its callbacks may be running. */
  get hasJustEnded(): boolean {
    return this.#isSettling && this.#executions.size === 0;
  }

  /** `member` makes the member, once the group is known to take one. */
  add(member: () => TaskState): void {
    if (this.#role !== "none") {
      throw taskError(401, "taskpool:: executed taskGroup cannot addTask", "add every task first, or make a new group");
    }
    const task = member();
    task.role = "group";
    this.#members.push(task);
  }

  execute(priority: number, timeout: number | undefined): Promise<unknown[]> {
    const before = this.#role;
    if (before === "timed" || (before === "executed" && timeout !== undefined)) {
      const detail = before === "timed" ? "taskGroup has already set timeout." : "taskGroup cannot be set timeout.";
      throw taskError(10200059, detail, "a group with a timeout is executed only once: make a new one");
    }
    const refusal = refuseIfQueueIsFull();
    if (refusal !== undefined) return refusal;
    this.#role = timeout === undefined ? "executed" : "timed";
    if (this.#members.length === 0) return Promise.resolve([]);
    let execution: Execution;
    try {
      execution = new Execution(this.#members, priority, () => this.#drop(execution));
    } catch (error) {
      this.#role = before;
      throw error;
    }
    this.#isStopped = false;
    if (timeout !== undefined) execution.setTimeout(timeout, () => this.#isStopped = true);
    if (this.#executions.add(execution).size === 1) execution.start();
    return execution.promise;
  }

  cancel(): void {
    if (this.#isStopped) return;
    for (const execution of this.#executions) if (execution.cancel()) this.#isStopped = true;
    if (this.#isStopped) return;
    const detail = "taskpool:: taskGroup is not executed or has been executed";
    throw taskError(10200018, detail, "only a group that is waiting or running can be cancelled");
  }

  #drop(execution: Execution): void {
    const [oldest, next] = this.#executions;
    this.#executions.delete(execution);
    this.#isSettling = true;
    onNextTurn(() => this.#isSettling = false);
    if (execution === oldest) next?.start();
  }
}

const groups = /* @__PURE__ */ new WeakMap<object, Group>();

/** The `Group` of `value`, if that is a `TaskGroup`. */
export function groupOf(value: unknown): Group | undefined {
  return groups.get(value as object);
}

/** Tasks that are executed together. The results come in the order in which the tasks were added. */
export class TaskGroup {
  /** A name for the program's own use. */
  name: string;
  readonly #group = new Group();

  /** Makes an empty group. */
  constructor(name?: string) {
    checkCount(
      arguments.length,
      [0, 1],
      "the number of taskGroup's params must be zero or one.",
      "new TaskGroup(name)",
    );
    if (arguments.length > 0 && typeof name !== "string") {
      throw badArgument("taskGroup's first param must be string.", "the name", name, "a string");
    }
    this.name = name ?? "";
    groups.set(this, this.#group);
  }

  /** Adds a call. Its arguments are copied, and their buffers taken, now. */
  addTask(func: Function, ...args: unknown[]): void;
  /** Adds a task that has not been submitted. From now on it runs only as part of this group. */
  addTask(task: Task): void;
  addTask(...args: unknown[]): void {
    checkCount(args.length, [1, Infinity], "the number of addTask's params must be at least one.", "addTask(task)");
    const first = args.shift();
    this.#group.add(() => typeof first === "function" ? memberForCall(first, args) : memberForTask(first));
  }
}

function memberForCall(func: Function, args: unknown[]): TaskState {
  checkConcurrent(func);
  // The buffers stay in this thread for now, so even a small one is best moved.
  const taken = snapshot(args, { ...TRANSFER_ARGUMENTS, moveAbove: 0 });
  const task = new TaskState({ function: func, arguments: taken }, String(func.name));
  // Each execution gets a copy, so that there can be more than one.
  task.message = COPY_ARGUMENTS;
  return task;
}

function memberForTask(value: unknown): TaskState {
  const detail = typeof value === "object" && value !== null
    ? "the type of addTask's params must be task."
    : "the type of addTask's first param must be object or function.";
  const task = checkTask(value, "argument 1", detail);
  checkUse(task, "group");
  return task;
}
