/** The ways of submitting one task: now, with a timeout, to a runner, after a delay, and periodically. */

import { now, startTimer } from "../../platform/event_loop.ts";
import type { Limiter } from "../../scheduler/queue/limiter.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import * as L from "../../scheduler/layout.ts";
import { COPY_ARGUMENTS, exportOfTask } from "../../scheduler/client/submit.ts";
import { argumentsOf, refuseIfQueueIsFull, snapshot } from "./arguments.ts";
import { checkConcurrent, taskError } from "./errors.ts";
import type { TaskState } from "./task_state.ts";
import { checkUse, type Role } from "./roles.ts";
import { type OnSettled, Submission } from "./submission.ts";

/** How to submit a task now. `limiter` is a runner's, and `timeout` is for the role `timed`. */
export interface Plan {
  role: "executed" | "timed" | "sequence" | "async";
  priority: number;
  limiter?: Limiter;
  timeout?: number;
}

/** A promise, and the timer that is stopped when it is settled. */
class Outcome {
  stopTimer: (() => void) | undefined;
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;
  readonly promise = new Promise<unknown>((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });

  readonly settle: OnSettled = (hasSucceeded, value, submission) => {
    this.stopTimer?.();
    (hasSucceeded ? this.#resolve : this.#reject)(value);
    submission.announce(hasSucceeded, value);
  };
}

/** Submits a task. Bad input is thrown, and leaves the task as it was. */
export function submitNow<R>(task: TaskState, { role, priority, limiter, timeout }: Plan): Promise<R> {
  checkUse(task, role);
  const refusal = refuseIfQueueIsFull();
  if (refusal !== undefined) return refusal;
  const outcome = new Outcome();
  const submission = withRole(task, role, () => written(new Submission(task, priority, outcome.settle, limiter)));
  if (timeout !== undefined) {
    const name = JSON.stringify(task.name);
    const advice = `the task ${name} had not ended after ${timeout} ms: if it has started, it runs on`;
    outcome.stopTimer = startExactTimer(timeout, () => submission.timeOut(() => taskError(10200058, "", advice)));
  }
  submission.start();
  return outcome.promise as Promise<R>;
}

/** Submits a task after `delay`. Its arguments are read then, so a bad one is a rejection. */
export function submitLater(task: TaskState, delay: number, priority: number): Promise<unknown> {
  checkUse(task, "delayed");
  try {
    checkConcurrent(task.call.function);
  } catch (error) {
    return Promise.reject(error);
  }
  exportOfTask(task.call.function);
  const outcome = new Outcome();
  const submission = withRole(task, "executed", () => new Submission(task, priority, outcome.settle));
  outcome.stopTimer = startExactTimer(delay, () => {
    if (submission.status.stop !== L.NOT_STOPPED) return;
    try {
      defaultPool.checkQueue();
      submission.write();
    } catch (error) {
      return submission.withdraw(error);
    }
    submission.start();
  });
  return outcome.promise;
}

/** Submits a task every `period`, until it is cancelled. Results and errors are dropped. */
export function submitPeriodically(task: TaskState, period: number, priority: number): void {
  checkUse(task, "periodic");
  checkConcurrent(task.call.function);
  exportOfTask(task.call.function);
  snapshot(argumentsOf(task.call), COPY_ARGUMENTS);
  // This one is never started. It stands for the series in shared memory, where any thread can cancel it.
  const series = withRole(task, "periodic", () => new Submission(task, priority, () => stopTimer()));
  let due = now() + period;
  let stopTimer = startExactTimer(period, tick);

  function tick(): void {
    if (series.status.stop !== L.NOT_STOPPED) return;
    if (period > 0) {
      // The rate is fixed, but the ticks that this thread was too busy for are not made up.
      due += period * Math.max(Math.ceil((now() - due) / period), 1);
      stopTimer = startExactTimer(due - now(), tick);
    }
    try {
      defaultPool.checkQueue();
      const submission = written(new Submission(task, priority, () => {}));
      // Another thread's cancel may have come just before that run existed.
      if (series.status.stop === L.NOT_STOPPED) submission.start();
      else submission.cancel();
    } catch {
      // As with an error that the task throws, nobody is waiting to hear of it, and the next tick may do better.
    }
    if (period === 0) series.cancel();
  }
}

/** Gives the task its role before `submit` reads the arguments, since a getter among them may use the task. */
function withRole(task: TaskState, role: Role, submit: () => Submission): Submission {
  const before = task.role;
  task.role = role;
  try {
    const submission = submit();
    task.advance("submit");
    return submission;
  } catch (error) {
    task.role = before;
    throw error;
  }
}

function written(submission: Submission): Submission {
  try {
    submission.write();
    return submission;
  } catch (error) {
    submission.discard();
    throw error;
  }
}

/** As `startTimer`, but never early: runtimes count from the start of the event loop's turn, or round down. */
export function startExactTimer(delay: number, callback: () => void): () => void {
  const due = now() + delay;
  let stop = startTimer(Math.max(Math.ceil(delay), 0), function check(): void {
    const left = due - now();
    if (left > 0) stop = startTimer(Math.ceil(left), check);
    else callback();
  });
  return () => stop();
}
