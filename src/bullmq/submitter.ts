/** Submitting jobs under one set of options and limits. @module */

import { watchPlan } from "../parallel/call.ts";
import type { LimitQueue } from "../parallel/limit.ts";
import type { Plan } from "../parallel/options.ts";
import type { Jobs } from "./jobs.ts";

/** What the calls that `with` and `limit` give have in common. */
export interface Settings {
  readonly jobs: Jobs;
  /** The name of a task's jobs. Throws if it can have none. */
  nameOf(task: unknown): string;
  readonly plan: Plan;
  readonly attempts: number;
  readonly queue?: LimitQueue;
}

/** A job that is in Redis, or is waiting here for a place under a limit. */
export interface Submitted {
  readonly result: Promise<unknown>;
  cancel(this: void, reason: unknown): void;
}

export class Submitter {
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** The most jobs that it has in Redis at once. */
  get capacity(): number {
    return this.#settings.queue?.capacity ?? Infinity;
  }

  get attempts(): number {
    return this.#settings.attempts;
  }

  /** Throws if a call of `task` cannot be made, and otherwise gives the name of its jobs. */
  check(task: unknown): string {
    const name = this.#settings.nameOf(task);
    this.#settings.plan.signal?.throwIfAborted();
    return name;
  }

  /** Submits one job. The caller watches the signal and the timeout. */
  submit(name: string, payload: string): Submitted {
    const { jobs, plan, attempts, queue } = this.#settings;
    // BullMQ runs jobs of priority 0 before all others, so priorities start at 1, or "high" could not overtake.
    const options = { priority: plan.priority + 1, attempts };
    let id: string | undefined;
    let isCancelled = false;
    let resolve: (value: unknown) => void, reject: (reason: unknown) => void;
    const result = new Promise((...settlers) => [resolve, reject] = settlers);
    function start(): void {
      try {
        if (!isCancelled) id = jobs.submit({ name, payload, options, resolve, reject });
      } catch (error) {
        reject(error);
      }
    }
    if (queue === undefined) start();
    else {
      const leave = queue.enter(start);
      result.then(leave, leave);
    }
    function cancel(reason: unknown): void {
      isCancelled = true;
      if (id === undefined) reject(reason);
      else jobs.cancel(id, reason);
    }
    return { result, cancel };
  }

  /** Submits a job for each payload. The first failure, the signal or the timeout cancels those that are left. */
  async runAll(name: string, payloads: string[]): Promise<unknown[]> {
    const { plan } = this.#settings;
    // A getter among the arguments may have aborted it.
    plan.signal?.throwIfAborted();
    const submitted = payloads.map((payload) => this.submit(name, payload));
    const cancelAll = (reason: unknown): void => submitted.forEach(({ cancel }) => cancel(reason));
    const stopWatching = watchPlan(plan, cancelAll);
    try {
      return await Promise.all(submitted.map(({ result }) => result));
    } catch (error) {
      cancelAll(error);
      throw error;
    } finally {
      stopWatching();
    }
  }
}
