/** Taking jobs from a queue, and running them on this machine's pool. @module */

import { Job, type JobJson, type MinimalQueue, UnrecoverableError, Worker } from "bullmq";
import { type Exposable, exposureOf } from "../objects/modules/exports.ts";
import { layoutOf } from "../objects/classes/layouts.ts";
import { Call } from "../parallel/call.ts";
import { badArgument, DEFAULT_PLAN } from "../parallel/options.ts";
import { withCode } from "../platform/errors.ts";
import { scheduleChore } from "../platform/event_loop.ts";
import { coreCount } from "../platform/runtime.ts";
import { malformed } from "../codec/bytes/refusal.ts";
import {
  baseOptions,
  CANCELLED,
  checkInteger,
  type QueueAddress,
  RETRY_DELAY,
  settleWithin,
  untilClosed,
} from "./options.ts";
import { fromWire, toFailedReason, toWire } from "./wire.ts";

/** How often a job that is still running is asked whether its caller has given up, in milliseconds. */
const CANCEL_CHECK = 500;
/** How long `close` waits for Redis to take the last results. */
const CLOSING_TIME = 3000;

/** The options of `serve`. */
export interface ServeOptions extends QueueAddress {
  /** The exposed functions that jobs may run, as in `{ resize, crop }`. Each goes by its key in `expose`. */
  tasks: Readonly<Record<string, (...args: never[]) => unknown>>;
  /** How many jobs this server has at once. The default is the number of cores. */
  concurrency?: number;
  /** BullMQ's: how long a job's lock lasts unless this server renews it. The default is 30,000 ms. */
  lockDuration?: number;
  /** BullMQ's: how often to look for the jobs of servers that have died. The default is 30,000 ms. */
  stalledInterval?: number;
  /** BullMQ's: how many servers a job may outlive before it fails. The default is 1. */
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
  readonly call: Call | undefined;
  readonly result: Promise<unknown>;
  /** How often the watch for cancellations has seen it. */
  looks: number;
  isCancelled: boolean;
}

/** BullMQ throws while fetching a job whose data is not JSON, and would meet it again after every stall. */
class TolerantWorker extends Worker {
  protected override createJob(json: JobJson, id: string): Job {
    try {
      return super.createJob(json, id);
    } catch {
      return super.createJob({ ...json, data: "{}" }, id);
    }
  }
}

/**
 * Runs the jobs of a queue on this machine's pool, until `close` is called. A job names one of `tasks`, and can never
 * supply code or a module to load. If Redis is down, the server waits for it.
 *
 * @throws {TypeError} If an option is invalid, or a task is not exposed.
 */
export function serve(options: ServeOptions): Server {
  const base = baseOptions(options);
  const tasks = nameTasks(options.tasks);
  const { concurrency = coreCount(), lockDuration = 30_000, stalledInterval = 30_000, maxStalledCount = 1 } = options;
  const limits = { concurrency, lockDuration, stalledInterval, maxStalledCount };
  for (const [name, value] of Object.entries(limits)) checkInteger(name, value, name === "maxStalledCount" ? 0 : 1);

  let isClosed = false;
  const running = new Set<Running>();
  let isWatching = false;
  const connection = untilClosed(base.connection, () => isClosed);
  const workerOptions = { ...base, ...limits, connection, runRetryDelay: RETRY_DELAY };
  const worker: Worker = new TolerantWorker(options.queue, runJob, workerOptions);
  worker.on("error", (error) => options.onError?.(error));

  async function runJob(job: Job): Promise<string> {
    const task = tasks.get(job.name);
    const started = startJob(job.id!, task, withoutRetry(() => argumentsOf(job, task)));
    running.add(started);
    if (!isWatching) watch();
    let result: unknown;
    try {
      result = await started.result;
    } catch (thrown) {
      throw failure(started.isCancelled ? UnrecoverableError : Error, thrown);
    } finally {
      running.delete(started);
    }
    return withoutRetry(() => toWire(result, "result"));
  }

  /** Asks Redis about the jobs that have been running since the last look. Short ones cost nothing. */
  function watch(): void {
    for (const each of running) {
      // The worker reports a broken connection itself.
      if (each.looks++ > 0) cancelIfAsked(each, worker as unknown as MinimalQueue).catch(() => {});
    }
    isWatching = running.size > 0;
    if (isWatching) scheduleChore(CANCEL_CHECK, watch);
  }

  async function drain(): Promise<void> {
    const closed = worker.close();
    // A job that was being fetched begins after `close`. And if Redis is gone, BullMQ would wait for ever.
    do {
      await Promise.allSettled([...running].map(({ result }) => result));
      await settleWithin(CLOSING_TIME, closed);
    } while (running.size > 0);
    isClosed = true;
    await settleWithin(CLOSING_TIME, worker.getBackend().close(true));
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

function startJob(id: string, task: unknown, args: unknown[]): Running {
  let call: Call | undefined;
  // As `parallel.with({ signal }).run`, without the cost of a signal for each job.
  const result = new Promise((resolve, reject) => {
    call = new Call(task, DEFAULT_PLAN, reject);
    call.add(args, resolve);
    call.start();
  });
  return { id, call, result, looks: 0, isCancelled: false };
}

async function cancelIfAsked(running: Running, queue: MinimalQueue): Promise<void> {
  if ((await Job.fromId(queue, running.id))?.progress !== CANCELLED) return;
  running.isCancelled = true;
  running.call?.fail(cancelled());
}

function argumentsOf(job: Job, task: Task | undefined): unknown[] {
  if (job.progress === CANCELLED) throw cancelled();
  if (task === undefined) {
    const message = `Cannot run ${job.name}: it is not among this server's tasks. Add it to serve({ tasks })`;
    throw withCode("ERR_UNKNOWN_TASK", new Error(message));
  }
  const args = fromWire(job.data?.arguments);
  if (!Array.isArray(args) || args.length > 65_535) throw malformed("it is not a list of arguments");
  return args;
}

/** Runs a step that would fail in the same way at every attempt. */
function withoutRetry<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw failure(UnrecoverableError, error);
  }
}

/** BullMQ stores an error's message and stack, and acts on some names, so it never sees the task's own. */
function failure(Class: new (message: string) => Error, thrown: unknown): Error {
  return Object.assign(new Class(toFailedReason(thrown)), { stack: "" });
}

function cancelled(): Error {
  return new DOMException("The job's caller has cancelled it", "AbortError");
}
