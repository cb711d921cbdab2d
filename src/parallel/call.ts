/** One call of `parallel` that can be cancelled: its tasks, and the signal and timeout that may end them. */

import type { Exposable } from "../objects/modules/exports.ts";
import { onAbort } from "../platform/abort.ts";
import { withCode } from "../platform/errors.ts";
import { startTimer } from "../platform/event_loop.ts";
import { ABORTED, NOT_STOPPED, RETURNED, THREW } from "../scheduler/layout.ts";
import { Run } from "../scheduler/client/run.ts";
import { checkQueue, exportOfTask } from "../scheduler/client/submit.ts";
import type { MessageOptions } from "../codec/message.ts";
import type { Plan } from "./options.ts";

/** The error of a call that took longer than `timeout`. */
export function timedOut(timeout: number): Error {
  const message =
    `The task timed out after ${timeout} ms. If it has started it runs on, unless it watches parallel.signal`;
  return withCode("ERR_TIMEOUT", new Error(message));
}

/** To use a call, `add` each run and then `start` it. The first failure ends the call, and stops its other runs. */
export class Call {
  readonly #task: unknown;
  readonly #plan: Plan;
  readonly #onFailure: (error: unknown) => void;
  readonly #runs = new Set<Run>();
  #isOver = false;
  #whenEmpty: (() => void) | undefined;
  #stopTimer: (() => void) | undefined;
  #stopListening: (() => void) | undefined;

  /** Throws if the call cannot be made. */
  constructor(task: unknown, plan: Plan, onFailure: (error: unknown) => void) {
    exportOfTask(task);
    if (plan.signal?.aborted) throw plan.signal.reason;
    checkQueue();
    this.#task = task;
    this.#plan = plan;
    this.#onFailure = onFailure;
  }

  /** Adds a run. If this throws, the call's other runs have been discarded too. */
  add(args: unknown[], onResult: (value: unknown) => void, adapter?: Exposable, message?: MessageOptions): Run {
    try {
      const run: Run = new Run({ priority: this.#plan.priority, adapter }, (outcome, value, { stop }) => {
        this.#runs.delete(run);
        // A run that was told to stop may have returned with its work half done.
        if (stop !== NOT_STOPPED || outcome !== RETURNED) this.fail(outcome === THREW ? value : cancelled());
        else if (!this.#isOver) onResult(value);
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

  /** Submits the runs. A caller that will block watches its own timeout. */
  start(blocks = false): void {
    const { signal, timeout } = this.#plan;
    // A getter among the arguments may have aborted it.
    if (signal?.aborted) return this.fail(signal.reason);
    for (const run of this.#runs) run.start(this.#runs.size > 1);
    if (blocks) return;
    if (signal !== undefined) this.#stopListening = onAbort(signal, () => this.fail(signal.reason));
    if (timeout < Infinity) this.#stopTimer = startTimer(timeout, () => this.fail(timedOut(timeout)), WEAK_TIMER);
  }

  /** Ends the call with `error`, unless it has ended. */
  fail(error: unknown): void {
    if (this.#isOver) return;
    this.cancel(error);
    this.#onFailure(error);
  }

  /** Stops the runs, whose signals get `reason`, and calls `whenEnded` if and when they have all ended. */
  cancel(reason: unknown, whenEnded?: () => void): void {
    this.#close();
    this.#whenEmpty = whenEnded;
    if (this.#runs.size === 0) return whenEnded?.();
    // Queued runs are stopped before running ones. Otherwise a thread that was freed could start one of them.
    const runs = [...this.#runs].reverse();
    for (const run of runs) run.stop(ABORTED, reason);
    for (const run of runs) run.abandon();
  }

  #close(): void {
    this.#isOver = true;
    this.#stopTimer?.();
    this.#stopListening?.();
    this.#whenEmpty?.();
    this.#stopTimer = this.#stopListening = this.#whenEmpty = undefined;
  }
}

/** A timeout's timer need not keep the thread alive, since the call's runs do that. */
const WEAK_TIMER = { holdsProcess: false };

/** The error of a run that another thread has cancelled by its id. */
function cancelled(): Error {
  return new DOMException("The task was cancelled", "AbortError");
}
