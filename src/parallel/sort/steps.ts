/** The steps of one sort, each of which is a few tasks, under one signal and one timeout. */

import { addExposure, type Exposable } from "../../objects/modules/exports.ts";
import { withCode } from "../../platform/errors.ts";
import { OPAQUE_BUNDLE_URL } from "../../platform/modules/locations.ts";
import { Call, watchPlan } from "../call.ts";
import type { Plan } from "../options.ts";

/**
 * Exposes tasks of the library's module `url`. A sort may run none of the program's code, so a pool thread may have
 * loaded nothing but the scheduler, and must be able to import them.
 */
export function exposeOwnTasks(url: string, tasks: Record<string, Exposable>): void {
  for (const [key, task] of Object.entries(tasks)) addExposure(OPAQUE_BUNDLE_URL ?? url, key, task);
}

/** Runs `task` once for each list of arguments, and resolves to the results in order. */
export type Step = (task: unknown, argumentLists: unknown[][], adapter?: Exposable) => Promise<unknown[]>;

/** Resolves as `work` does, or rejects as soon as the plan's signal aborts or its time is up. */
export async function inSteps<T>(plan: Plan, work: (step: Step) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const { signal } = controller;
  const stopWatching = watchPlan(plan, (error) => controller.abort(error));
  const message = { ...plan.message, transfer: undefined };
  const stepPlan: Plan = { ...plan, signal, timeout: Infinity, isChecked: true, message };
  const step: Step = (task, argumentLists, adapter) =>
    new Promise((resolve, reject) => {
      let left = argumentLists.length;
      const results = new Array(left);
      if (left === 0) return resolve(results);
      const call = new Call(task, stepPlan, reject);
      argumentLists.forEach((args, index) => {
        call.add(args, (result) => {
          results[index] = result;
          if (--left === 0) resolve(results);
        }, adapter);
      });
      call.start();
    });
  try {
    const result = await work(step);
    signal.throwIfAborted();
    return result;
  } finally {
    stopWatching();
  }
}

/** The error of a sort whose result would undo a write that was made meanwhile. */
export function changedMeanwhile(noun: string): Error {
  const message = `Cannot sort the ${noun}: it was changed during the sort, which has therefore changed nothing. ` +
    "Await the sort before writing to it, or sorting it again";
  return withCode("ERR_CONCURRENT_MODIFICATION", new Error(message));
}
