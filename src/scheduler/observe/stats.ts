/** A pool's figures at one moment. */

import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { sharedNow } from "../../platform/shared_clock.ts";
import * as L from "../layout.ts";
import { members, withLock } from "../members.ts";
import { nameOfTask, tasksOf } from "../queue/inspect.ts";
import { collectFigures, timeOfBucket, timeSlotOf, watchPool } from "./timing.ts";

/** The spread of some times, in milliseconds. All are 0 until there is a sample. */
export interface TimeStats {
  /** How many tasks have been timed. */
  count: number;
  /** The median, to within 3% or a microsecond. */
  p50: number;
  /** The 99th percentile, as closely. */
  p99: number;
  /** The longest. */
  max: number;
}

/** A task that has started and has not ended. */
export interface RunningTask {
  /** The name that its function was exposed under, or that of its `taskpool.Task`. */
  name: string;
  /** The `threadId` that `node:worker_threads` has in the thread that runs it. */
  thread: number;
  /** The milliseconds since it started. */
  duration: number;
}

/** What `stats()` gives. Counts and times cover the tasks of all threads, since the pool was made. */
export interface PoolStats {
  /** The threads that the pool has, with those that are starting, and old ones that are finishing their tasks. */
  threads: number;
  /** The threads that have a task, be it computing or awaiting. */
  busyThreads: number;
  /** The tasks that are waiting to start. */
  queued: number;
  /** The tasks that are running, the oldest first. */
  running: RunningTask[];
  /** The tasks that have returned a result. */
  completed: number;
  /** The tasks that have thrown, were cancelled or timed out, or lost their thread. */
  failed: number;
  /** The share of the time of `maxThreads` threads that has been busy, from 0 to 1. */
  utilization: number;
  /** From a task's submission to its start. */
  waitTime: TimeStats;
  /** From a task's start to its end, its awaits and the import of its module included. */
  runTime: TimeStats;
}

/** The figures of `pool`, all of whose tasks are timed from now on. */
export function statsOf(pool: number): PoolStats {
  watchPool(pool);
  return inOperation(() => withLock(() => readStats(pool)));
}

function readStats(pool: number): PoolStats {
  const [cell, time] = [pool / 2, sharedNow()];
  const since = (start: number): number => start === 0 ? 0 : Math.max(time - start, 0);
  members().filter((member) => i32[member * 2 + L.WORKS_FOR] === pool).forEach(collectFigures);
  const workers = members().filter((member) =>
    i32[member * 2 + L.WORKS_FOR] === pool && (i32[member * 2 + L.STATUS] !== L.NOT_WORKING || hasTask(member))
  );
  const running = tasksOf(pool, L.RUNNING).map((record) => ({
    name: nameOfTask(record),
    thread: i32[i32[record * 2 + L.WORKER] * 2 + L.RUNTIME_THREAD],
    duration: since(f64[timeSlotOf(record)]),
  }));
  const busyTime = workers.reduce((sum, worker) => sum + since(f64[worker + L.BUSY_SINCE]), f64[cell + L.BUSY_TIME]);
  const capacity = since(f64[cell + L.CREATED_AT]) * i32[pool + L.MAX_THREADS];
  return {
    threads: workers.length,
    busyThreads: workers.filter(hasTask).length,
    queued: i32[pool + L.WAITING],
    running: running.sort((one, other) => other.duration - one.duration),
    completed: f64[cell + L.COMPLETED],
    failed: f64[cell + L.FAILED],
    utilization: capacity === 0 ? 0 : Math.min(busyTime / capacity, 1),
    waitTime: summarize(cell + L.WAIT_TIMES),
    runTime: summarize(cell + L.RUN_TIMES),
  };
}

function hasTask(member: number): boolean {
  return i32[member * 2 + L.END] === 0 && i32[member * 2 + L.SYNC_TASKS] + i32[member * 2 + L.ASYNC_TASKS] > 0;
}

function summarize(histogram: number): TimeStats {
  const max = f64[histogram];
  const buckets = f64.subarray(histogram + 1, histogram + 1 + L.HISTOGRAM_BUCKETS);
  const count = buckets.reduce((sum, samples) => sum + samples, 0);
  function percentile(share: number): number {
    let left = share * count;
    return Math.min(timeOfBucket(buckets.findIndex((samples) => (left -= samples) <= 0)), max);
  }
  return { count, p50: percentile(0.5), p99: percentile(0.99), max };
}
