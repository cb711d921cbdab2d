/**
 * One call of `parallel` that can be cancelled: its tasks, and the signal and timeout that may end them. The algorithms
 * reach the scheduler through this file.
 */

import { i32 } from "../heap/memory.ts";
import { isAlive } from "../heap/threads/table.ts";
import type { Exposable } from "../objects/modules/exports.ts";
import { onAbort } from "../platform/abort.ts";
import { withCode } from "../platform/errors.ts";
import { now } from "../platform/event_loop.ts";
import { CAN_TERMINATE } from "../platform/threads/interrupt.ts";
import { ABORTED, CANCELED, DELAYED, DRAINING, EVENT_DATA, EVENT_UNREADABLE, HELD } from "../scheduler/layout.ts";
import { IS_UNDER_LIMIT, NOT_STOPPED, RETURNED, THREW } from "../scheduler/layout.ts";
import { setEventListener } from "../scheduler/client/delivery.ts";
import { TrackedTask } from "../scheduler/client/tracked_task.ts";
import { exportOfTask } from "../scheduler/client/submit.ts";
import { cannotKill, noThreadToKill } from "../scheduler/worker/killable.ts";
import { currentTask } from "../scheduler/worker/context.ts";
import type { MessageOptions } from "../codec/message.ts";
import type { Admission } from "./limit.ts";
import type { Plan } from "./options.ts";
import { Timeout } from "./timeouts.ts";

export { isThenable } from "../scheduler/worker/execute.ts";

/** The error of a call that took longer than its plan's timeout. */
export function timedOut({ timeout, kill }: Plan): Error {
  const fate = kill ? "is killed" : "runs on, unless it watches parallel.signal or was submitted with kill";
  const message = `The task timed out after ${timeout} ms. If it has started it ${fate}`;
  return withCode("ERR_TIMEOUT", new Error(message));
}

/** Throws if a call of `task` cannot be made now. */
export function checkCall(task: unknown, plan: Plan): void {
  exportOfTask(task);
  if (plan.signal?.aborted) throw plan.signal.reason;
  if (plan.kill) checkKill(task, plan);
  plan.pool.checkQueue();
}

function checkKill(task: unknown, plan: Plan): void {
  if (plan.pool.maxThreads === 0) throw noThreadToKill();
  if (CAN_TERMINATE) return;
  if (plan.signal !== undefined) throw cannotKill("a signal");
  if (plan.timeout === Infinity) throw cannotKill("no timeout");
  if (isAsyncFunction(task)) throw cannotKill("an async function");
}

/** Throws if `plan` has `kill`, and the runtime could not stop the tasks of `method`, which await or come in steps. */
export function checkKillOfSteps(plan: Plan, method: string): void {
  if (plan.kill && !CAN_TERMINATE) throw cannotKill(method);
}

/** Calls `fail` when the plan's signal aborts or its time is up. Returns a function that stops watching. */
export function watchPlan(plan: Plan, fail: (error: unknown) => void): () => void {
  const { signal, timeout } = plan;
  const stopListening = signal && onAbort(signal, () => fail(signal.reason));
  const timer = timeout < Infinity ? new Timeout(timeout, { expire: () => fail(timedOut(plan)) }) : undefined;
  return () => {
    stopListening?.();
    timer?.cancel();
  };
}

/** How many threads it pays to split a call among. */
export function threadsFor({ pool, limit }: Plan): number {
  return Math.max(Math.min(pool.maxThreads, limit?.capacity ?? Infinity), 1);
}

function isAsyncFunction(task: unknown): boolean {
  return Object.prototype.toString.call(task) === "[object AsyncFunction]";
}

/** Whether the running task's pool is waiting for its tasks to end, to shut down. It wakes each thread first. */
export function isShuttingDown(): boolean {
  return Atomics.load(i32, currentTask()!.pool + DRAINING) !== 0;
}

/** The thread that made a call, as one of the call's tasks sees it. */
export interface Caller {
  /** Whether the call has been cancelled, or has failed in another task. */
  hasCancelled(): boolean;
  isAlive(): boolean;
  /** Sends a value to the call's listener, ahead of the task's result. `label` is the root of an error's path. */
  send(value: unknown, label: string): void;
  /** How many values the caller has yet to take, if `sent` have been sent. */
  unread(sent: number): number;
  /** Says whether the task is doing nothing but wait for the caller to take them. */
  setUnread(isUnread: boolean): void;
}

/** The caller of the running task, which must belong to a `Call`. */
export function callerOfTask(): Caller {
  const run = currentTask()!;
  return {
    hasCancelled: () => run.stop !== NOT_STOPPED,
    isAlive: () => isAlive(run.ownerThread),
    send: (value, label) => run.send(EVENT_DATA, value, { label, movesMarked: true }),
    unread: (sent) => (sent - run.consumed) & 0x3fffffff,
    setUnread: (isUnread) => run.setUnread(isUnread),
  };
}

/** To use a call, `add` each run and then `start` it. The first failure ends the call, and stops its other runs. */
export class Call {
  readonly #task: unknown;
  readonly #plan: Plan;
  readonly #admission: Admission | undefined;
  readonly #killAt: number | undefined;
  readonly #onFailure: (error: unknown) => void;
  readonly #runs = new Set<TrackedTask>();
  /** For each run that has entered a limit's queue, what takes it out again. */
  #leavers: Map<TrackedTask, () => void> | undefined;
  #isOver = false;
  #isListening = false;
  #whenEmpty: (() => void) | undefined;
  #stopWatching: (() => void) | undefined;

  /** Throws if the call cannot be made. */
  constructor(task: unknown, plan: Plan, onFailure: (error: unknown) => void) {
    if (!plan.isChecked) checkCall(task, plan);
    this.#task = task;
    this.#plan = plan;
    this.#admission = plan.limit?.admission();
    this.#killAt = plan.kill ? Date.now() + plan.timeout : undefined;
    this.#onFailure = onFailure;
  }

  /**
   * Adds a run, whose result goes to `onResult` with the whole milliseconds that it took. If this throws, the call's
   * other runs have been discarded too.
   */
  add(
    args: unknown[],
    onResult: (value: unknown, duration: number) => void,
    adapter?: Exposable,
    message?: MessageOptions,
  ): TrackedTask {
    try {
      const { pool, priority } = this.#plan;
      const flags = this.#admission !== undefined || this.#plan.isUnderLimit ? IS_UNDER_LIMIT : 0;
      const options = { pool, priority, flags, adapter, killAt: this.#killAt, limiter: this.#admission?.limiter };
      const run: TrackedTask = new TrackedTask(options, (outcome, value, { stop, startedAt, endedAt }) => {
        this.#runs.delete(run);
        if (this.#isListening) setEventListener(run.id, undefined);
        // A thread that stops itself at the deadline may be heard of before a busy caller's timer is.
        if (this.#killAt !== undefined && outcome === THREW && endedAt > this.#killAt) this.fail(timedOut(this.#plan));
        // A run that was told to stop may have returned with its work half done.
        else if (stop !== NOT_STOPPED || outcome !== RETURNED) this.fail(outcome === THREW ? value : cancelled());
        else if (!this.#isOver) onResult(value, Math.max(endedAt - startedAt, 0));
        this.#leavers?.get(run)?.();
        if (this.#runs.size === 0) this.#close();
      });
      this.#runs.add(run);
      run.write(this.#task, args, message ?? this.#plan.message);
      return run;
    } catch (error) {
      for (const run of this.#runs) run.discard();
      throw error;
    }
  }

  /** Has `listener` called with each value that `run` sends by `Caller.send`, until the call ends. */
  listen(run: TrackedTask, listener: (value: unknown) => void): void {
    this.#isListening = true;
    setEventListener(
      run.id,
      (type, value) => type === EVENT_UNREADABLE ? this.fail(value) : this.#isOver || listener(value),
    );
  }

  /** Submits the runs. A caller that will block watches its own timeout. */
  start(blocks = false): void {
    const { signal, timeout } = this.#plan;
    // A getter among the arguments may have aborted it.
    if (signal?.aborted) return this.fail(signal.reason);
    const queue = this.#admission?.queue;
    const isUrgent = this.#runs.size > 1;
    for (const run of this.#runs) {
      if (queue === undefined) run.start(isUrgent);
      else (this.#leavers ??= new Map()).set(run, queue.enter(() => run.start(isUrgent)));
    }
    if (blocks || (signal === undefined && timeout === Infinity)) return;
    this.#stopWatching = watchPlan(this.#plan, (error) => this.fail(error));
  }

  /** Whether `run` was cancelled, as against ending by itself. */
  hasStopped(run: TrackedTask): boolean {
    return run.status.stop !== NOT_STOPPED;
  }

  /** Whether `run` is waiting for a place under a limit that only this thread's event loop can give it. */
  needsEventLoop(run: TrackedTask): boolean {
    if (this.#admission === undefined) return false;
    const { state } = run.status;
    if (state !== HELD) return state === DELAYED;
    return this.#plan.pool.maxThreads === 0 || this.#admission.places.besideStreams <= 0;
  }

  /** Ends the call with `error`, unless it has ended. */
  fail(error: unknown): void {
    if (this.#isOver) return;
    this.cancel(error);
    this.#onFailure(error);
  }

  /**
   * Stops the runs, whose signals get `reason`, and calls `whenEnded` if and when they have all ended. With no reason
   * they are merely not needed any more, and are killed only if the whole call's signal aborts or its time runs out.
   */
  cancel(reason: unknown, whenEnded?: () => void): void {
    this.#close();
    this.#whenEmpty = whenEnded;
    if (this.#runs.size === 0) return whenEnded?.();
    // Queued runs are stopped before running ones. Otherwise a thread that was freed could start one of them.
    const runs = [...this.#runs].reverse();
    for (const run of runs) run.stop(reason === undefined ? CANCELED : ABORTED, reason);
    for (const run of runs) run.abandon();
    const { whole } = this.#plan;
    if (reason !== undefined || whole === undefined) return;
    const kill = (): void => runs.forEach((run) => run.killIfCanceled());
    if (whole.signal?.aborted) return kill();
    const timeout = Math.max(whole.deadline - now(), 0);
    this.#stopWatching = watchPlan({ ...this.#plan, signal: whole.signal, timeout }, kill);
  }

  #close(): void {
    this.#isOver = true;
    this.#stopWatching?.();
    this.#whenEmpty?.();
    this.#stopWatching = this.#whenEmpty = undefined;
  }
}

/** The error of a run that another thread has cancelled by its id. */
export function cancelled(): Error {
  return new DOMException("The task was cancelled", "AbortError");
}
