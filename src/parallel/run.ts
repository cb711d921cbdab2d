/** Calls of one task: `run` with options, and `runSync`. */

import { isTracing, WAIT_ENDED } from "../heap/trace_log.ts";
import { logEvent, logWait } from "../heap/tracing.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { waitForTask } from "../scheduler/client/run_sync.ts";
import { Call, timedOut } from "./call.ts";
import type { Plan } from "./options.ts";

/** `parallel.with(...).run`. Bad input is thrown. */
export function runWith(plan: Plan, task: unknown, args: unknown[]): Promise<unknown> {
  let resolve: (value: unknown) => void, reject: (error: unknown) => void;
  const call = new Call(task, plan, (error) => reject(error));
  call.add(args, (value) => resolve(value));
  const promise = new Promise((...settlers) => [resolve, reject] = settlers);
  call.start();
  return promise;
}

/** `parallel.runSync`. */
export function runBlocking(plan: Plan, task: unknown, args: unknown[]): unknown {
  let failure: { error: unknown } | undefined;
  let result: unknown;
  const call = new Call(task, plan, (error) => failure = { error });
  const run = call.add(args, (value) => result = value);
  call.start(true);
  const traced = isTracing() ? logWait(0, "a task", false) : 0;
  try {
    if (failure === undefined && call.needsEventLoop(run)) throw limitIsFull(task);
    if (!waitForTask(run, task, plan.timeout)) call.fail(timedOut(plan));
  } catch (error) {
    call.fail(error);
  }
  if (traced !== 0) logEvent(WAIT_ENDED, 0, traced);
  if (failure !== undefined) throw failure.error;
  return result;
}

function limitIsFull(task: unknown): Error {
  const message = `Cannot wait for ${describeValue(task)}: its limit is full, and no place can come free while this ` +
    "thread is blocked. Use run in place of runSync";
  return withCode("ERR_DEADLOCK", new Error(message));
}
