/** Calls of one task: `run` with options, and `runSync`. */

import { isTracing, WAIT_ENDED } from "../heap/trace_log.ts";
import { logEvent, logWait } from "../heap/tracing.ts";
import { onAbort } from "../platform/abort.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { waitForTask } from "../scheduler/client/run_sync.ts";
import { TrackedTask } from "../scheduler/client/tracked_task.ts";
import { ABORTED, RETURNED, THREW } from "../scheduler/layout.ts";
import { Call, cancelled, checkCall, timedOut } from "./call.ts";
import type { Plan } from "./options.ts";
import { Timeout } from "./timeouts.ts";

let latestResolve: ((value: unknown) => void) | undefined;
let latestReject: ((error: unknown) => void) | undefined;

/** One executor for all promises saves a closure for each. */
function keepSettlers(resolve: (value: unknown) => void, reject: (error: unknown) => void): void {
  latestResolve = resolve;
  latestReject = reject;
}

/** A call of one task that has no limit and is never killed. It ends as a `Call` does, at a part of the cost. */
class SingleRun extends TrackedTask {
  readonly #plan: Plan;
  readonly #resolve: (value: unknown) => void;
  readonly #reject: (error: unknown) => void;
  #timeout: Timeout | undefined;
  #stopListening: (() => void) | undefined;

  constructor(plan: Plan, resolve: (value: unknown) => void, reject: (error: unknown) => void) {
    super({ pool: plan.pool, priority: plan.priority, startsAtOnce: true });
    this.#plan = plan;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  submit(task: unknown, args: unknown[]): void {
    const { message, signal, timeout } = this.#plan;
    try {
      this.write(task, args, message);
      // A getter among the arguments may have aborted it.
      if (signal?.aborted) throw signal.reason;
      this.start();
    } catch (error) {
      this.discard();
      throw error;
    }
    if (timeout < Infinity) this.#timeout = new Timeout(timeout, this);
    if (signal !== undefined) this.#listen(signal);
  }

  expire(): void {
    this.#fail(timedOut(this.#plan));
  }

  override end(outcome: number, value: unknown): void {
    // A task that was told to stop may have returned with its work half done.
    const isWhole = outcome === RETURNED && !this.isStopped;
    this.release();
    this.#stopWatching();
    if (isWhole) this.#resolve(value);
    else this.#reject(outcome === THREW ? value : cancelled());
  }

  #listen(signal: AbortSignal): void {
    this.#stopListening = onAbort(signal, () => this.#fail(signal.reason));
  }

  #fail(error: unknown): void {
    this.#stopWatching();
    this.stop(ABORTED, error);
    this.abandon();
    this.#reject(error);
  }

  #stopWatching(): void {
    this.#timeout?.cancel();
    this.#stopListening?.();
  }
}

/** `parallel.with(...).run`. Bad input is thrown. */
export function runWith(plan: Plan, task: unknown, args: unknown[]): Promise<unknown> {
  if (plan.limit !== undefined || plan.isUnderLimit || plan.kill) return runAsCall(plan, task, args);
  checkCall(task, plan);
  const promise = new Promise(keepSettlers);
  const resolve = latestResolve, reject = latestReject!;
  latestResolve = latestReject = undefined;
  // Unless the executor found the stack full, and the promise is rejected with that.
  if (resolve !== undefined) new SingleRun(plan, resolve, reject).submit(task, args);
  return promise;
}

function runAsCall(plan: Plan, task: unknown, args: unknown[]): Promise<unknown> {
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
