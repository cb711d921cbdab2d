/**
 * `parallel.limit`: how many tasks may run at once.
 *
 * The pool enforces a limit with a limiter, so that the next task starts even while its submitter is busy. A run can
 * wait at only one limiter. So a limit within another limit is a queue in the submitting thread, in front of the outer
 * one's limiter. The BullMQ client, which has no pool, uses such queues alone.
 */

import { now } from "../platform/event_loop.ts";
import { Limiter } from "../scheduler/queue/limiter.ts";
import { currentTask, isUnderLimit } from "../scheduler/worker/context.ts";
import { badArgument, type Plan } from "./options.ts";

/** What a run must pass before it starts. */
export interface Admission {
  readonly limiter: Limiter;
  readonly queue?: LimitQueue;
  /** How many of the limiter's places no stream holds or awaits. A stream gives its place up from the event loop. */
  readonly places: { besideStreams: number };
}

/** A limit on the pool's tasks. */
export interface Limit {
  /** The most tasks that can run at once under this limit and those around it. */
  readonly capacity: number;
  /** What the calling code's runs must pass. */
  admission(): Admission;
}

/** Checks the argument of `limit`. */
export function checkCapacity(capacity: number): void {
  if (capacity === Infinity || (Number.isInteger(capacity) && capacity >= 1)) return;
  throw badArgument("the limit", capacity, "a whole number of tasks, 1 or more", typeof capacity === "number");
}

/**
 * Makes a limit. A task that is under any limit, itself or through an ancestor, gets a count of its own. Were it
 * otherwise, that task or its ancestor could hold the very place that its subtasks wait for. All other code in the
 * thread shares one count.
 */
export function createLimit(capacity: number, outer: Limit | undefined): Limit | undefined {
  checkCapacity(capacity);
  if (capacity >= (outer?.capacity ?? Infinity)) return outer;
  const admissions = new WeakMap<object, Admission>();
  const wholeThread = {};
  function create(): Admission {
    if (outer === undefined) return { limiter: new Limiter(capacity), places: { besideStreams: capacity } };
    const admission = outer.admission();
    return { ...admission, queue: new LimitQueue(capacity, admission.queue) };
  }
  return {
    capacity,
    admission(): Admission {
      const caller = isUnderLimit() ? currentTask()! : wholeThread;
      if (!admissions.has(caller)) admissions.set(caller, create());
      return admissions.get(caller)!;
    },
  };
}

/**
 * The plan for the tasks that a call submits as it goes. The call has been checked, and watches its signal and timeout
 * itself. Its limit stays as it applies to the calling code, even for tasks that are submitted from callbacks.
 */
export function planOfParts(plan: Plan): Plan {
  const admission = plan.limit?.admission();
  const limit = plan.limit && { capacity: plan.limit.capacity, admission: () => admission! };
  const isUnder = plan.isUnderLimit || limit !== undefined || isUnderLimit();
  const whole = plan.kill ? { signal: plan.signal, deadline: now() + plan.timeout } : undefined;
  return { ...plan, signal: undefined, timeout: Infinity, limit, isUnderLimit: isUnder, isChecked: true, whole };
}

/** Starts at most `capacity` pieces of work at once, first in first out. All its state is in this thread. */
export class LimitQueue {
  readonly capacity: number;
  readonly #outer: LimitQueue | undefined;
  readonly #waiting = new Set<() => void>();
  /** It outlives each use, since finding the first of a set whose front has been deleted takes linear time. */
  #oldest: Iterator<() => void, undefined> | undefined;
  #active = 0;

  constructor(capacity: number, outer?: LimitQueue) {
    this.capacity = Math.min(capacity, outer?.capacity ?? Infinity);
    this.#outer = outer;
  }

  /**
   * Calls `start` when it has a place here and in each outer queue. Returns a function to be called once, when the
   * work has ended or is no longer wanted.
   */
  enter(start: () => void): () => void {
    let leaveOuter: (() => void) | undefined;
    const admit = (): void => {
      this.#active++;
      if (this.#outer === undefined) start();
      else leaveOuter = this.#outer.enter(start);
    };
    if (this.#active < this.capacity) admit();
    else this.#waiting.add(admit);
    return () => {
      if (this.#waiting.delete(admit)) return;
      leaveOuter?.();
      this.#active--;
      if (this.#waiting.size > 0 && this.#active < this.capacity) this.#admitOldest();
    };
  }

  #admitOldest(): void {
    const admit = (this.#oldest ??= this.#waiting.values()).next().value!;
    this.#waiting.delete(admit);
    admit();
  }
}
