/** The JavaScript way to run tasks. */

import type { SendableArray } from "../collections/array/array.ts";
import type { SendableTable } from "../collections/table/table.ts";
import type { Columns } from "../collections/table/types.ts";
import type { SendableObject } from "../objects/classes/types.ts";
import { refuseUnknownOptions } from "../platform/errors.ts";
import { isHostThread } from "../platform/threads/threads.ts";
import { currentTask, isUnderLimit } from "../scheduler/worker/context.ts";
import { type PoolStats, statsOf } from "../scheduler/observe/stats.ts";
import { defaultPool, type Pool } from "../scheduler/pool.ts";
import { COPY_ARGUMENTS, DEFAULT_STYLE, submitPlain } from "../scheduler/client/submit.ts";
import { readInOrder } from "./batches/pipeline.ts";
import { mappingRunner } from "./batches/runners.ts";
import { forRange, map } from "./chunks.ts";
import { createLimit } from "./limit.ts";
import { DEFAULT_PLAN, type ParallelOptions, type Plan, planOf } from "./options.ts";
import { reduce, type Reduction } from "./reduce.ts";
import { runBlocking, runWith } from "./run.ts";
import { sort, type SortColumn } from "./sort/sort.ts";
import { stream } from "./stream.ts";

/**
 * The ways to run an exposed function on the pool. Sendables go by reference and all else by structured clone,
 * in both directions. A failure, bad input included, is a rejection; `runSync` throws it.
 */
export interface ParallelCalls {
  /** Runs `task(...args)` on a pool thread, and resolves to its result. */
  run<A extends unknown[], R>(task: (...args: A) => R, ...args: NoInfer<A>): Promise<Awaited<R>>;

  /** As `run`, but blocks this thread until the result is there. The task may be async. */
  runSync<A extends unknown[], R>(task: (...args: A) => R, ...args: NoInfer<A>): Awaited<R>;

  /**
   * Runs `task(item, ...args)` for each item, in balanced chunks, and resolves to the results in order. The first
   * failure cancels the rest. Within a chunk, an async task is awaited before the next item begins.
   */
  map<T, A extends unknown[], R>(
    task: (item: T, ...args: A) => R,
    items: Iterable<NoInfer<T>> | ArrayLike<NoInfer<T>>,
    ...args: NoInfer<A>
  ): Promise<Awaited<R>[]>;

  /**
   * Splits the whole numbers from `start` up to, and without, `end` into balanced chunks, runs
   * `task(from, to, ...args)` for each, and resolves to the chunks' results in order.
   */
  forRange<A extends unknown[], R>(
    task: (from: number, to: number, ...args: A) => R,
    start: number,
    end: number,
    ...args: NoInfer<A>
  ): Promise<Awaited<R>[]>;

  /**
   * Runs a generator on a pool thread, at most 16 items ahead of its reader. It starts at the first read; its errors
   * are thrown to the reader, and `break` ends it.
   */
  stream<A extends unknown[], T>(
    generator: (...args: A) => Iterable<T> | AsyncIterable<T>,
    ...args: NoInfer<A>
  ): AsyncGenerator<Awaited<T>, void, undefined>;

  /**
   * Folds the items into one value. Each thread that takes part starts from its own copy of `identity`, and calls
   * `accumulator = step(accumulator, item, ...args)` for some of the items. This thread then combines the threads'
   * accumulators with `merge`. Neither order is specified. The first failure cancels the rest.
   */
  reduce<R, T, A extends unknown[]>(
    step: (accumulator: R, item: T, ...args: A) => R | PromiseLike<R>,
    items: Iterable<NoInfer<T>> | AsyncIterable<NoInfer<T>> | ArrayLike<NoInfer<T>>,
    reduction: Reduction<NoInfer<R>>,
    ...args: NoInfer<A>
  ): Promise<R>;

  /**
   * Runs `task(item, ...args)` for each item of `source`, and yields the results in order. It starts at the first read,
   * pulls only a bounded way ahead of its reader, and batches small items. An error is thrown to the reader after the
   * results that precede it. An error, an abort or a `break` cancels the tasks and closes the source.
   */
  mapStream<T, A extends unknown[], R>(
    task: (item: T, ...args: A) => R,
    source: Iterable<NoInfer<T> | PromiseLike<NoInfer<T>>> | AsyncIterable<NoInfer<T>>,
    ...args: NoInfer<A>
  ): AsyncGenerator<Awaited<R>, void, undefined>;

  /**
   * Sorts the rows of a table in place by the named columns, and resolves to it. `"-name"` is descending. The sort is
   * stable; -0 is below 0, NaN is last in both directions, and strings are ordered as by `<`. If it fails or is
   * cancelled, the table is as it was.
   */
  sort<C extends Columns>(
    table: SendableTable<C>,
    by: SortColumn<keyof NoInfer<C> & string> | readonly SortColumn<keyof NoInfer<C> & string>[],
  ): Promise<SendableTable<C>>;
  /** Sorts a shared array in place as its own `sort` would, and resolves to it. `compare` must be exposed. */
  sort<T>(array: SendableArray<T>, compare?: (a: NoInfer<T>, b: NoInfer<T>) => number): Promise<SendableArray<T>>;
  /** Sorts a shared typed array in place as its own `sort` would, and resolves to it. */
  sort<View extends ArrayBufferView & SendableObject>(array: View): Promise<View>;

  /** The same calls, with options, which replace any of the same name. Throws if an option is wrong. */
  with(options: ParallelOptions): ParallelCalls;

  /**
   * The same calls, through which at most `capacity` tasks run at once. The chunks of `map` and its kin count as tasks.
   * Throws unless `capacity` is a whole number from 1, or `Infinity`.
   */
  limit(capacity: number): ParallelCalls;
}

/** What `shutdown` takes. */
export interface ShutdownOptions {
  /** After this many milliseconds, unfinished tasks reject with `ERR_POOL_SHUTDOWN`, and the shutdown resolves. */
  timeout?: number;
}

/** The type of `parallel`. */
export interface Parallel extends ParallelCalls {
  /**
   * Inside a task, the signal that aborts when the task is cancelled or times out. Its `aborted` is right even in a
   * loop that never yields. Outside a task it is a signal that never aborts.
   */
  readonly signal: AbortSignal;

  /** How many tasks, of all threads, are waiting to start. */
  readonly queueSize: number;

  /** The pool's threads, tasks and times, as they are now. Any thread may ask. */
  stats(): PoolStats;

  /** Waits for queued and running tasks, and ends the pool's threads. It is optional; later tasks start new ones. */
  shutdown(options?: ShutdownOptions): Promise<void>;

  /** Replaces every thread once its tasks have ended, and resolves when the old ones are gone. No task is lost. */
  recycle(): Promise<void>;
}

/** Turns bad input into a rejection. */
function refusal(error: unknown): Promise<never> {
  // A pool thread that is running a program's unguarded top level must stop here, so that one error is thrown.
  if (!isHostThread && (error as { code?: unknown })?.code === "ERR_UNGUARDED_ENTRY") throw error;
  return Promise.reject(error);
}

function attempt<T>(start: () => Promise<T>): Promise<T> {
  try {
    return start();
  } catch (error) {
    return refusal(error);
  }
}

function callsWith(plan: Plan): ParallelCalls {
  return {
    run: (task: unknown, ...args: unknown[]) => attempt(() => runWith(plan, task, args)),
    runSync: (task: unknown, ...args: unknown[]) => runBlocking(plan, task, args),
    map: (task: unknown, items: unknown, ...args: unknown[]) => attempt(() => map(plan, task, items, args)),
    forRange: (task: unknown, start: number, end: number, ...args: unknown[]) =>
      attempt(() => forRange(plan, task, start, end, args)),
    stream: (generator: unknown, ...args: unknown[]) => stream(plan, generator, args),
    reduce: (step: unknown, items: unknown, reduction: unknown, ...args: unknown[]) =>
      attempt(() => reduce(plan, step, items, reduction, args)),
    mapStream: (task: unknown, source: unknown, ...args: unknown[]) =>
      readInOrder(plan, () => mappingRunner(plan, task, args), source),
    sort: (target: unknown, by?: unknown) => sort(plan, target, by),
    with: (options: ParallelOptions) => callsWith(planOf(options, plan)),
    limit: (capacity: number) => callsWith({ ...plan, limit: createLimit(capacity, plan.limit) }),
  } as ParallelCalls;
}

/** The members of `parallel`, for any pool. */
export function parallelFor(pool: Pool): Parallel {
  const plan = { ...DEFAULT_PLAN, pool };
  function run(task: unknown, ...args: unknown[]): Promise<unknown> {
    try {
      // A plain task could not tell that it is under a limit.
      if (isUnderLimit()) return runWith(plan, task, args);
      return submitPlain(pool, task, args, COPY_ARGUMENTS, DEFAULT_STYLE);
    } catch (error) {
      return refusal(error);
    }
  }
  return {
    ...callsWith(plan),
    run: run as ParallelCalls["run"],
    shutdown: (options) => attempt(() => pool.shutdown(timeoutOf(options))),
    stats: () => statsOf(pool.address),
    recycle: () => pool.recycle(),
    get signal(): AbortSignal {
      // The signal that never aborts is made anew each time, so that listeners that tasks leave on it do not pile up.
      return currentTask()?.signal ?? new AbortController().signal;
    },
    get queueSize(): number {
      return pool.queueSize;
    },
  };
}

function timeoutOf(options: ShutdownOptions | undefined): number {
  // A listener is given the name of its signal, as in process.on("SIGTERM", parallel.shutdown).
  if (options === undefined || typeof options === "string") return Infinity;
  const { timeout } = planOf(options);
  refuseUnknownOptions(options, ["timeout"]);
  return timeout;
}

/**
 * Runs exposed functions on a pool of threads, which starts, grows and shrinks by itself.
 *
 * ```ts ignore
 * import { parallel } from "sendable";
 * import { square } from "./tasks.ts";
 *
 * console.log(await parallel.run(square, 7), await parallel.map(square, [1, 2, 3]));
 * ```
 */
export const parallel: Parallel = /* @__PURE__ */ parallelFor(defaultPool);
