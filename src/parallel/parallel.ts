/** The JavaScript way to run tasks. */

import { isHostThread } from "../platform/threads/threads.ts";
import { currentRun } from "../scheduler/worker/context.ts";
import { shutDown } from "../scheduler/host/lifetime.ts";
import { COPY_ARGUMENTS, queueSize, submitPlain } from "../scheduler/client/submit.ts";
import { forRange, map } from "./chunks.ts";
import { DEFAULT_PLAN, type ParallelOptions, type Plan, planOf } from "./options.ts";
import { runBlocking, runWith } from "./run.ts";
import { stream } from "./stream.ts";

/**
 * The five ways to run an exposed function on the pool. Sendables go by reference and all else by structured clone,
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
}

/** The type of `parallel`. */
export interface Parallel extends ParallelCalls {
  /** The same five calls, with options. Throws if an option is wrong. */
  with(options: ParallelOptions): ParallelCalls;

  /**
   * Inside a task, the signal that aborts when the task is cancelled or times out. Its `aborted` is right even in a
   * loop that never yields. Outside a task it is a signal that never aborts.
   */
  readonly signal: AbortSignal;

  /** How many tasks, of all threads, are waiting to start. */
  readonly queueSize: number;

  /** Waits for the queued and running tasks, and ends the pool's threads. Never required; later tasks start new ones. */
  shutdown(): Promise<void>;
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
  } as ParallelCalls;
}

function run(task: unknown, ...args: unknown[]): Promise<unknown> {
  try {
    return submitPlain(task, args, COPY_ARGUMENTS, 0);
  } catch (error) {
    return refusal(error);
  }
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
export const parallel: Parallel = {
  ...callsWith(DEFAULT_PLAN),
  run: run as ParallelCalls["run"],
  with: (options) => callsWith(planOf(options)),
  shutdown: shutDown,
  get signal(): AbortSignal {
    // The signal that never aborts is made anew each time, so that the listeners that tasks leave on it do not pile up.
    return currentRun()?.signal ?? new AbortController().signal;
  },
  get queueSize(): number {
    return queueSize();
  },
};
