/** `SequenceRunner` and `AsyncRunner`. Each is a limiter, which lets its tasks through without any event loop. */

import { Limiter } from "../../scheduler/queue/limiter.ts";
import { MEDIUM } from "../../scheduler/layout.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import { ensureNamed } from "../locks/named.ts";
import { checkPriority } from "./arguments.ts";
import { badArgument, checkCount, taskError } from "./errors.ts";
import { submitNow } from "./submit.ts";
import { checkTask, type Task } from "./task.ts";
import type { Priority, ResultOf } from "./types.ts";

/** A limiter belongs to one pool, and so does its name. The empty name is none. */
function limiterNamed(kind: string, name: string, create: () => Limiter): Limiter {
  if (name === "") return create();
  return ensureNamed(`${kind}:${defaultPool.address}:${name}`, create);
}

/** Runs tasks one at a time, in the order in which they were given. One that fails does not stop the rest. */
export class SequenceRunner {
  readonly #limiter: Limiter;
  readonly #priority: number;

  /** Makes a queue of its own. */
  constructor(priority?: Priority);
  /** Opens the queue called `name`, which all threads share. Its priority cannot be changed. */
  constructor(name: string, priority?: Priority);
  constructor(...args: unknown[]) {
    const detail = args.length > 1
      ? "the type of first param must be string and the type of second param must be number."
      : "the type of first param must be string or number.";
    if (args.length > 1 && typeof args[0] !== "string") throw badArgument(detail, "the name", args[0], "a string");
    const name = typeof args[0] === "string" ? args.shift() as string : "";
    const priority = args.length === 0 ? MEDIUM : checkPriority(args[0], detail, "priority value unvalied.");
    this.#limiter = limiterNamed("sequence", name, () => new Limiter(1, 0, priority));
    this.#priority = this.#limiter.settings.label;
    if (args.length > 0 && priority !== this.#priority) {
      const advice = `the runner ${JSON.stringify(name)} has priority ${this.#priority}: pass that, or another name`;
      throw taskError(401, "seqRunner:: The priority can not be changed.", advice);
    }
  }

  /** Submits a task that has not been submitted before. It starts once those before it have ended. */
  execute<R>(task: Task<R>): Promise<ResultOf<R>> {
    checkCount(arguments.length, [1, Infinity], "the number of execute's param at least one.", "execute(task)");
    const state = checkTask(task, "argument 1", "the type of execute's first param must be task.");
    return submitNow(state, { role: "sequence", priority: this.#priority, limiter: this.#limiter });
  }
}

/** Runs a limited number of tasks at once. If too many are waiting, the oldest of those is discarded. */
export class AsyncRunner {
  readonly #limiter: Limiter;

  /** Makes a queue of its own. A `waitingCapacity` of 0, the default, lets any number wait. */
  constructor(runningCapacity: number, waitingCapacity?: number);
  /** Opens the queue called `name`, which all threads share. Its capacities cannot be changed. */
  constructor(name: string, runningCapacity: number, waitingCapacity?: number);
  constructor(...args: unknown[]) {
    const detail = "The numbers of params not more than three or less one.";
    checkCount(args.length, [1, 3], detail, "new AsyncRunner(name, runningCapacity, waitingCapacity)");
    const name = args.length === 3 || (args.length === 2 && typeof args[0] === "string") ? args.shift() : "";
    if (typeof name !== "string") throw badArgument("Name must be string.", "the name", name, "a string");
    const running = checkCapacity(args[0], "Running", 1);
    const waiting = args.length < 2 ? 0 : checkCapacity(args[1], "Waiting", 0);
    this.#limiter = limiterNamed("async", name, () => new Limiter(running, waiting));
    const { capacity, heldCapacity } = this.#limiter.settings;
    if (capacity === running && heldCapacity === waiting) return;
    throw taskError(
      401,
      `AsyncRunner ${capacity === running ? "waiting" : "running"}Capacity can not changed.`,
      `the runner ${JSON.stringify(name)} has capacities ${capacity} and ${heldCapacity}: pass those, or another name`,
    );
  }

  /** Submits a task that has not been submitted before. `priority` counts once the runner lets it go. */
  execute<R>(task: Task<R>, priority?: Priority): Promise<ResultOf<R>> {
    const count = arguments.length;
    checkCount(count, [1, 2], "The numbers of execute's params not more than two or less one.", "execute(task)");
    const state = checkTask(task, "argument 1", "execute's first param must be task.");
    priority = count < 2
      ? MEDIUM
      : checkPriority(priority, "The type of execute's second param must be number.", "Priority value is error.");
    return submitNow(state, { role: "async", priority, limiter: this.#limiter });
  }
}

function checkCapacity(value: unknown, kind: "Running" | "Waiting", least: 0 | 1): number {
  if (typeof value === "number" && Math.trunc(value) >= least) return Math.min(Math.trunc(value), 2 ** 31 - 1);
  const rule = typeof value !== "number" ? "number" : least === 1 ? "greater than zero" : "greater than or equal zero";
  const name = `${kind.toLowerCase()}Capacity`;
  throw badArgument(`${kind}Capacity must be ${rule}.`, name, value, `a number from ${least} up`);
}
