/**
 * The `taskpool` namespace as ArkTS source gets it.
 *
 * @module
 */

import { groupOf } from "../taskpool/group.ts";
import * as strict from "../taskpool/namespace.ts";
import type { ResultOf } from "../taskpool/types.ts";
import { afterEvents } from "./event_bus.ts";

export * from "../taskpool/namespace.ts";

/** Runs a function, a task or a group. What it has sent through `emitter` is heard before the promise settles. */
export const execute: typeof strict.execute = function execute(...args: unknown[]) {
  return afterEvents(Reflect.apply(strict.execute, undefined, args));
} as never;

/** As `execute`, for a task that is submitted after a delay. */
export const executeDelayed: typeof strict.executeDelayed = function executeDelayed(...args: unknown[]) {
  return afterEvents(Reflect.apply(strict.executeDelayed, undefined, args));
} as never;

/** Runs tasks one at a time, in the order in which they were given. */
export class SequenceRunner extends strict.SequenceRunner {
  /** Submits a task, whose events are heard before the promise settles. */
  override execute<R>(...args: [task: strict.Task<R>]): Promise<ResultOf<R>> {
    return afterEvents(super.execute(...args));
  }
}

/** Runs a limited number of tasks at once. */
export class AsyncRunner extends strict.AsyncRunner {
  /** Submits a task, whose events are heard before the promise settles. */
  override execute<R>(...args: [task: strict.Task<R>, priority?: strict.Priority]): Promise<ResultOf<R>> {
    return afterEvents(super.execute(...args));
  }
}

/** Cancels a task or a group. A group counts as running in its own promise's callbacks, where this does nothing. */
export function cancel(target: strict.Task | strict.TaskGroup | number): void {
  if (!groupOf(target)?.hasJustEnded) strict.cancel(...arguments as unknown as [number]);
}
