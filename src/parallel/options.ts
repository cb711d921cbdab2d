/** The options of `parallel.with`, and their checks. */

import { describeValue, refuseUnknownOptions, withCode } from "../platform/errors.ts";
import { MEDIUM } from "../scheduler/layout.ts";
import { COPY_ARGUMENTS } from "../scheduler/client/submit.ts";
import { defaultPool, type Pool } from "../scheduler/pool.ts";
import type { MessageOptions } from "../codec/message.ts";
import type { Limit } from "./limit.ts";

/** How urgent a task is: by name, or as a `taskpool.Priority`. */
export type TaskPriority = "high" | "medium" | "low" | "idle" | 0 | 1 | 2 | 3;

/** What `parallel.with` takes. */
export interface ParallelOptions {
  /** Cancels the call, which rejects at once with the signal's reason. Running code is told, but see `kill`. */
  signal?: AbortSignal;
  /** Cancels the call with `ERR_TIMEOUT` after this many milliseconds, time in the queue included. */
  timeout?: number;
  /**
   * Has a timeout or an abort also stop the running code, by ending its thread, which the task has to itself. No
   * `finally` runs, and its locks are abandoned. Deno stops only a synchronous task at its timeout, and refuses the
   * rest.
   */
  kill?: boolean;
  /** The default is "medium". */
  priority?: TaskPriority;
  /** Buffers and ports among the arguments to move rather than copy. They are unusable here afterwards. */
  transfer?: readonly object[];
}

/** Options that have been checked. */
export interface Plan {
  readonly pool: Pool;
  readonly signal: AbortSignal | undefined;
  readonly timeout: number;
  readonly kill?: boolean;
  readonly priority: number;
  readonly message: MessageOptions;
  readonly limit?: Limit;
  /** Set for the later tasks of a call that was made through a limit, or by a task that is under one. */
  readonly isUnderLimit?: boolean;
  /** Set for the later tasks of a call that has passed `checkCall`, which a full queue does not refuse. */
  readonly isChecked?: boolean;
  /** For the later tasks of a call with `kill`: the call's signal, and when it times out, by `now()`. */
  readonly whole?: { signal: AbortSignal | undefined; deadline: number };
}

export const DEFAULT_PLAN: Plan = {
  pool: defaultPool,
  signal: undefined,
  timeout: Infinity,
  priority: MEDIUM,
  message: COPY_ARGUMENTS,
};

const NAMES = ["signal", "timeout", "kill", "priority", "transfer"];
const PRIORITIES: unknown[] = ["high", "medium", "low", "idle"];

/** Checks `options`. What they leave out is as in `base`. */
export function planOf(options: ParallelOptions, base: Plan = DEFAULT_PLAN): Plan {
  if (typeof options !== "object" || options === null) throw badArgument("the options", options, "an object");
  refuseUnknownOptions(options, NAMES);
  const { signal = base.signal, timeout = base.timeout, kill = base.kill, priority = base.priority, transfer } =
    options;
  if (signal != null && typeof signal.addEventListener !== "function") {
    throw badArgument("the signal", signal, "an AbortSignal");
  }
  if (typeof timeout !== "number" || !(timeout >= 0)) {
    throw badArgument("the timeout", timeout, "0 or more milliseconds", typeof timeout === "number");
  }
  if (kill !== undefined && typeof kill !== "boolean") throw badArgument("kill", kill, "true or false");
  const level = typeof priority === "number" ? priority : PRIORITIES.indexOf(priority);
  if (!(level in PRIORITIES)) throw badArgument("the priority", priority, `one of ${PRIORITIES.join(", ")}`);
  if (transfer !== undefined && !Array.isArray(transfer)) throw badArgument("the transfer list", transfer, "an array");
  const message = transfer === undefined ? base.message : { ...COPY_ARGUMENTS, transfer: [...transfer] };
  // Spreading `base` would cost more than the task that this plan is often made for.
  const { pool, limit, isUnderLimit, isChecked } = base;
  return { pool, signal: signal ?? undefined, timeout, kill, priority: level, message, limit, isUnderLimit, isChecked };
}

/** The error for `value`, given as `role`, where `wanted` was. */
export function badArgument(role: string, value: unknown, wanted: string, isOutOfRange = false): Error {
  const message = `Cannot use ${describeValue(value)} as ${role}: pass ${wanted}`;
  return isOutOfRange
    ? withCode("ERR_OUT_OF_RANGE", new RangeError(message))
    : withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}
