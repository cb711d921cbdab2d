/** One submission of a task: its run, the listeners that hear of it, and the one way in which it is settled. */

import { bindAsyncContext } from "../../platform/async_context.ts";
import { describeValue } from "../../platform/errors.ts";
import { process } from "../../platform/runtime.ts";
import { Limiter } from "../../scheduler/queue/limiter.ts";
import { releaseThread } from "../../scheduler/queue/inspect.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import * as L from "../../scheduler/layout.ts";
import { type TaskStatus, TrackedTask } from "../../scheduler/client/tracked_task.ts";
import { argumentsOf } from "./arguments.ts";
import { dropEdges, trackBlocked } from "./dependencies.ts";
import { cancellation, checkConcurrent, sendingError, taskError } from "./errors.ts";
import { type Listeners, type Scope, TASKPOOL_STYLE, type TaskState } from "./task_state.ts";
import type { TaskResult } from "./types.ts";

/**
 * ArkTS programs count on their next few statements running before a task gets anywhere: they cancel it, or register
 * `onReceiveData`, just after `execute`. Here it may have ended by then. This is how long "just after" lasts, in ms.
 */
export const GRACE_PERIOD = 100;

/** Called once, with the result or the error. */
export type OnSettled = (hasSucceeded: boolean, value: unknown, submission: Submission) => void;

/** Its maker calls `write`, and then either `start` or `discard`. */
export class Submission {
  readonly task: TaskState;
  /** The state of the run when this thread cancelled it, or `FREE`. */
  canceledWhile: number = L.FREE;
  readonly #run: TrackedTask;
  readonly #scope: Scope | undefined;
  /** `undefined` once it has been called. */
  #onSettled: OnSettled | undefined;
  /** Whether `onEnqueued` is yet to hear that the run has got past its limiter. */
  #isEnqueuedDue = false;
  #keepsThread: boolean;

  /** `limiter` is a runner's. */
  constructor(task: TaskState, priority: number, onSettled: OnSettled, limiter?: Limiter) {
    this.task = task;
    this.#onSettled = onSettled;
    this.#keepsThread = task.isLong;
    this.#scope = task.listeners && currentScope();
    // A group sees to it that its members' runs do not overlap.
    if (task.role !== "group") limiter ??= task.limiter ??= new Limiter();
    const dependents = task.dependents && Array.from(task.dependents, (dependent) => dependent.limiter!);
    const { id, name, flags } = task;
    const pool = defaultPool.withSpareThread();
    this.#run = new TrackedTask(
      { pool, style: TASKPOOL_STYLE, priority, id, name, flags, limiter, dependents },
      (outcome, value, status) => this.#end(outcome, value, status),
    );
    task.add(this);
  }

  get status(): TaskStatus {
    return this.#run.status;
  }

  /** Reads the task's function and arguments. With `detachLater`, buffers to transfer are added to that instead. */
  write(detachLater?: ArrayBuffer[]): void {
    const { call, message } = this.task;
    const [func, values] = [call.function, argumentsOf(call)];
    checkConcurrent(func);
    try {
      this.#run.write(func, values, detachLater === undefined ? message : { ...message, detachLater });
    } catch (error) {
      throw sendingError(error);
    }
  }

  /** Undoes a submission that has not been started. It is never settled. */
  discard(): void {
    this.#run.discard();
    this.task.remove(this);
  }

  /** Hands the run to the pool, unless it has been stopped. */
  start(): void {
    const { task } = this;
    if (task.submissions.size > 1 && task.submissions.delete(this)) task.submissions.add(this);
    this.#run.start();
    if (task.prerequisites?.size) trackBlocked(task);
    if (task.listeners?.enqueued === undefined || this.status.stop !== L.NOT_STOPPED) return;
    // ArkTS tells of a runner's task only once the runner lets it go, and tells of a dependent again on its release.
    const isInRunner = task.role === "sequence" || task.role === "async";
    const isHeld = this.status.state === L.HELD;
    this.#isEnqueuedDue = isInRunner || (isHeld && task.hasEdges);
    if (!isInRunner) this.#tell("enqueued");
    else if (!isHeld) queueMicrotask(() => this.#tellEnqueuedIfDue());
  }

  /** Cancels the run, and returns false if it is too late for that. */
  cancel(): boolean {
    if (this.canceledWhile !== L.FREE) return true;
    const state = this.#run.stop(L.CANCELED);
    const { stop, endedAt } = this.status;
    if (state === L.DONE && stop === L.NOT_STOPPED && Date.now() - endedAt > GRACE_PERIOD) return false;
    this.canceledWhile = state;
    return true;
  }

  /** Fails with `error` at once, and gives up on the run. It does nothing if the run has ended and awaits delivery. */
  timeOut(error: () => unknown): void {
    if (this.#run.stop(L.TIMED_OUT) === L.DONE) return;
    this.#run.abandon();
    this.task.advance("timeOut");
    this.#settle(false, this.status.stop === L.CANCELED ? this.#cancellation(L.NEVER_RAN, undefined) : error());
  }

  /** Fails with `error` a run that cannot start. Its dependents are cancelled. */
  withdraw(error: unknown): void {
    this.#run.stop(L.CANCELED);
    this.#settle(false, error);
  }

  /** Lets the thread that took this long task's run end. It does nothing before there is one. */
  releaseThread(): void {
    const { thread } = this.status;
    if (thread === 0 || !this.#keepsThread) return;
    this.#keepsThread = false;
    releaseThread(thread);
  }

  holdThread(holds: boolean): void {
    this.#run.holdThread(holds);
  }

  /** Tells the run that the task's listeners have changed. */
  updateFlags(): void {
    this.#run.setFlags(this.task.flags);
  }

  /** Passes on an event from the run. */
  hear(type: number, value: unknown): void {
    if (this.#onSettled === undefined) return;
    if (type === L.EVENT_DATA) return this.#tell("data", value as unknown[]);
    this.#tellEnqueuedIfDue();
    this.#tell("started");
  }

  /** Tells the listeners how a run that started has ended, after the reactions of the promise that was just settled. */
  announce(hasSucceeded: boolean, value: unknown): void {
    if (this.task.listeners === undefined || this.status.startedAt === 0) return;
    queueMicrotask(() => hasSucceeded ? this.#tell("succeeded") : this.#tell("failed", [value]));
  }

  #tellEnqueuedIfDue(): void {
    if (!this.#isEnqueuedDue) return;
    this.#isEnqueuedDue = false;
    this.#tell("enqueued");
  }

  #tell(event: Exclude<keyof Listeners, "dataScope">, values: unknown[] = []): void {
    const { [event]: listener, dataScope } = this.task.listeners!;
    if (listener === undefined) return;
    try {
      (this.#scope ?? dataScope!)(() => listener(...values));
    } catch (error) {
      // ArkTS drops it, so throwing it would end a program that works there.
      warnOfListener(event, error);
    }
  }

  #end(outcome: number, value: unknown, status: TaskStatus): void {
    const { task } = this;
    if (outcome !== L.NEVER_RAN) {
      task.totalDuration = Math.max(status.endedAt - status.startedAt, 0);
      task.cpuDuration = Math.min(Math.max((status.returnedAt || Infinity) - status.startedAt, 0), task.totalDuration);
      if (this.#keepsThread) (task.keptThreads ??= []).push(status.thread);
    }
    task.remove(this, outcome === L.NEVER_RAN ? "withdraw" : "finish");
    if (task.hasEdges) dropEdges(task);
    if (this.#onSettled === undefined) return;
    if (status.stop === L.DISCARDED) {
      const advice = "newer tasks have filled the runner's waiting list: submit fewer, or raise its waitingCapacity";
      this.#settle(false, taskError(10200054, "", advice));
    } else if (status.stop !== L.NOT_STOPPED || this.canceledWhile !== L.FREE) {
      this.#settle(false, this.#cancellation(outcome, value));
    } else this.#settle(outcome === L.RETURNED, value);
  }

  #cancellation(outcome: number, value: unknown): Error {
    const { role } = this.task;
    const wasInSequence = role === "sequence" && outcome === L.NEVER_RAN && this.canceledWhile !== L.QUEUED;
    const produced = outcome === L.NEVER_RAN ? {} : outcome === L.RETURNED ? { result: value } : { error: value };
    return cancellation(role === "async" ? "async" : wasInSequence ? "sequence" : "task", produced as TaskResult);
  }

  #settle(hasSucceeded: boolean, value: unknown): void {
    const onSettled = this.#onSettled;
    this.#onSettled = undefined;
    onSettled?.(hasSucceeded, value, this);
  }
}

/** The `AsyncLocalStorage` stores of the calling code. */
export function currentScope(): Scope {
  return bindAsyncContext((action: () => void) => action());
}

function warnOfListener(event: string, error: unknown): void {
  const thrown = error instanceof Error ? error.stack ?? error.message : describeValue(error);
  process.emitWarning(`A task's "${event}" listener threw, and the task goes on: ${thrown}`, {
    code: "ERR_LISTENER_THREW",
  });
}
