/** Taking jobs from a queue, and running them on this machine's pool. @module */

import { type Job, UnrecoverableError } from "bullmq";
import { type Exposable, exposureOf } from "../objects/modules/exports.ts";
import { layoutOf } from "../objects/classes/layouts.ts";
import { badArgument } from "../parallel/options.ts";
import { parallel } from "../parallel/parallel.ts";
import { withCode } from "../platform/errors.ts";
import { scheduleChore, startTimer } from "../platform/event_loop.ts";
import { coreCount } from "../platform/runtime.ts";
import { readWork, type Work } from "./batches.ts";
import { checkDriver, RECONNECT_DELAY, retryUntil } from "./connection.ts";
import { baseOptions, CANCELLED, checkInteger, type QueueAddress, settleWithin } from "./options.ts";
import { disableTrimming, reapAbandoned, UPKEEP_INTERVAL } from "./retention.ts";
import { toFailedReason } from "./wire.ts";
import { ResilientWorker } from "./worker.ts";

/** How often Redis is asked whether a running job has been cancelled, in milliseconds. */
const CANCEL_POLL_INTERVAL = 500;
/** How long `close` waits for Redis to take the last results, in milliseconds. */
const CLOSE_TIMEOUT = 3000;

/** The options of `serve`. */
export interface ServeOptions extends QueueAddress {
  /** The exposed functions that jobs may run, as in `{ resize, crop }`. Each goes by its key in `expose`. */
  tasks: Readonly<Record<string, (...args: never[]) => unknown>>;
  /** How many jobs this server runs at once. The default is the number of cores. */
  concurrency?: number;
  /** How long a job's lock lasts unless this server renews it. The default is 30,000 ms. */
  lockDuration?: number;
  /** How often to look for the jobs of servers that have died. The default is 30,000 ms. */
  stalledInterval?: number;
  /** How many times a job is run again after its server has died. The default is 1. */
  maxStalledCount?: number;
}

/** A running server. */
export interface Server {
  /** Takes no more jobs, finishes those that it has, and disconnects. */
  close(): Promise<void>;
}

type Task = (...args: unknown[]) => unknown;

/** A job that is on the pool. */
interface Running {
  readonly id: string;
  readonly controller: AbortController;
  readonly result: Promise<unknown>;
  /** Whether the next poll for cancellations passes over it, because it is new or Redis has yet to answer the last. */
  skipsPoll: "new" | "unanswered" | false;
}

/**
 * Runs the jobs of a queue on this machine's pool, until `close` is called. A job names one of `tasks`, and can never
 * supply code or a module to load. If Redis is down, the server waits for it.
 *
 * @throws {TypeError} If an option is invalid, or a task is not exposed.
 * @throws {Error} `ERR_NO_REDIS_CLIENT` if `ioredis` is needed and is not installed.
 */
export function serve(options: ServeOptions): Server {
  const base = baseOptions(options);
  const tasks = nameTasks(options.tasks);
  const { concurrency = coreCount(), lockDuration = 30_000, stalledInterval = 30_000, maxStalledCount = 1 } = options;
  const limits = { concurrency, lockDuration, stalledInterval, maxStalledCount };
  for (const [name, value] of Object.entries(limits)) checkInteger(name, value, name === "maxStalledCount" ? 0 : 1);

  let isClosed = false;
  const running = new Set<Running>();
  let isPolling = false;
  let stopReaping: (() => void) | undefined;
  const report = (error: Error) => options.onError?.(error);
  const connection = retryUntil(() => isClosed, base.connection);
  const workerOptions = { ...base, ...limits, connection, runRetryDelay: RECONNECT_DELAY, autorun: false };
  const worker = new ResilientWorker(options.queue, runJob, workerOptions).on("error", report);
  checkDriver(worker);
  worker.run().catch(report);
  reap();

  async function runJob(job: Job): Promise<string> {
    disableTrimming(job);
    const task = tasks.get(job.name);
    const work = withoutRetry(() => workOf(job, task));
    const started = startJob(job.id!, task!, work);
    running.add(started);
    if (!isPolling) pollForCancellations();
    let result: unknown;
    try {
      result = await started.result;
    } catch (thrown) {
      throw failure(started.controller.signal.aborted ? UnrecoverableError : Error, thrown);
    } finally {
      running.delete(started);
    }
    return withoutRetry(() => work.toWire(result));
  }

  /** Asks Redis about the jobs that were already running at the last poll, so that short jobs cost nothing. */
  function pollForCancellations(): void {
    for (const job of running) {
      if (job.skipsPoll === "new") job.skipsPoll = false;
      else if (job.skipsPoll === false) {
        job.skipsPoll = "unanswered";
        // The worker reports a broken connection itself.
        abortIfCancelled(job).catch(() => {}).finally(() => job.skipsPoll = false);
      }
    }
    isPolling = running.size > 0;
    if (isPolling) scheduleChore(CANCEL_POLL_INTERVAL, pollForCancellations);
  }

  /** Reads the one field, since BullMQ's own getters fetch the whole job with its arguments. */
  async function abortIfCancelled({ id, controller }: Running): Promise<void> {
    const progress = await (await worker.getBackend().client).hget(worker.toKey(id), "progress");
    if (progress === JSON.stringify(CANCELLED)) controller.abort(cancelled());
  }

  function reap(): void {
    reapAbandoned(worker).catch((error) => worker.closing || report(error)).finally(() => {
      if (!worker.closing) stopReaping = startTimer(UPKEEP_INTERVAL, reap);
    });
  }

  async function drain(): Promise<void> {
    const closed = worker.close();
    stopReaping?.();
    // A job that was being fetched still begins after `close`. The timeout is there because BullMQ would wait for ever
    // for a Redis that has gone.
    do {
      await Promise.allSettled([...running].map(({ result }) => result));
      await settleWithin(CLOSE_TIMEOUT, closed);
    } while (running.size > 0);
    isClosed = true;
    await settleWithin(CLOSE_TIMEOUT, worker.getBackend().close(true));
  }
  let closing: Promise<void> | undefined;
  return { close: () => closing ??= drain() };
}

function nameTasks(tasks: ServeOptions["tasks"]): Map<string, Task> {
  if (typeof tasks !== "object" || tasks === null) throw badArgument("tasks", tasks, "an object, as in { resize }");
  const named = new Map<string, Task>();
  for (const [key, task] of Object.entries(tasks)) {
    const name = exposureOf(task)?.key;
    if (name === undefined) throw badArgument(`tasks.${key}`, task, "a function named in expose(import.meta, { ... })");
    if (isClass(task)) continue;
    if ((named.get(name) ?? task) !== task) {
      throw badArgument(`tasks.${key}`, task, `the only task that is exposed as "${name}", since jobs go by that key`);
    }
    named.set(name, task as Task);
  }
  return named;
}

/** Classes are passed over, so that `tasks` may be all the exports of a module. */
function isClass({ prototype }: Exposable): boolean {
  return prototype instanceof Error || layoutOf(prototype) !== undefined;
}

function startJob(id: string, task: Task, work: Work): Running {
  const controller = new AbortController();
  const result = work.run(parallel.with({ signal: controller.signal }), task);
  return { id, controller, result, skipsPoll: "new" };
}

function workOf(job: Job, task: Task | undefined): Work {
  if (job.progress === CANCELLED) throw cancelled();
  if (task === undefined) {
    const message = `Cannot run ${job.name}: it is not among this server's tasks. Add it to serve({ tasks })`;
    throw withCode("ERR_UNKNOWN_TASK", new Error(message));
  }
  return readWork(job.data?.arguments);
}

/** Runs a step whose failure would repeat at every attempt, and so tells BullMQ not to retry the job. */
function withoutRetry<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw failure(UnrecoverableError, error);
  }
}

/** Wraps what a task threw. BullMQ would store only its message and stack, and would act on certain error names. */
function failure(Class: new (message: string) => Error, thrown: unknown): Error {
  return Object.assign(new Class(toFailedReason(thrown)), { stack: "" });
}

function cancelled(): Error {
  return new DOMException("The job's caller has cancelled it", "AbortError");
}
