/**
 * Programs may count on three tasks running at once, but a thread with no core of its own only slows computing. So on a
 * small machine a pool of the default size has two threads, and a **spare** that is released, for good, once tasks seem
 * to be waiting for each other or for the system.
 *
 * The host must watch the queue for that, and an idle pool must not poll. While `SPARE_THREAD` is `SPARE_UNWATCHED`,
 * whoever adds work calls on the host, as for any pool that can grow. The host then makes it `SPARE_WATCHED`, and looks
 * from time to time. When it finds the queue empty it changes the word back and only then looks once more, so either it
 * sees new work or that work's submitter sees the word. Both changes are compare-exchanges. Every other change is a
 * store under the lock, along with one to `MAX_THREADS`.
 */

import { i32 } from "../../heap/memory.ts";
import { now } from "../../platform/event_loop.ts";
import { coreCount, processCpuTime } from "../../platform/runtime.ts";
import * as L from "../layout.ts";
import { withLock, workersOf } from "../members.ts";
import { hasAnyWork } from "../queue/notify.ts";

/** For how many milliseconds a core must go unused, while a worker is blocked or no task starts. */
const IDLE_STALL = 100;
/** How long no task may start while all cores are busy. That is mostly long computing, but may be tasks that spin. */
const BUSY_STALL = 1000;

/** Raises the pool's `MAX_THREADS` by its spare thread, if it still has one. Any thread may call it. */
export function releaseSpareThread(pool: number): void {
  withLock(() => {
    if (Atomics.exchange(i32, pool + L.SPARE_THREAD, 0) !== 0) Atomics.add(i32, pool + L.MAX_THREADS, 1);
  });
}

/** The host's watch over one pool. */
export class SpareThread {
  readonly #pool: number;
  /** What the host saw at its last look, while it is watching. */
  #seen: { time: number; cpuTime: number; picks: number } | undefined;
  /** When a task was last seen to have started. */
  #movedAt = 0;

  constructor(pool: number) {
    this.#pool = pool;
  }

  /** Begins to watch if the pool has all its other threads, and returns whether it is watching. */
  watch(): boolean {
    const pool = this.#pool;
    const isFull = Atomics.load(i32, pool + L.THREADS) >= i32[pool + L.MAX_THREADS];
    if (isFull && hasAnyWork(pool) && this.#change(L.SPARE_UNWATCHED, L.SPARE_WATCHED)) this.#look(true);
    return Atomics.load(i32, pool + L.SPARE_THREAD) === L.SPARE_WATCHED;
  }

  /** Takes the next look, if one is due. Call `watch` afterwards. */
  releaseIfNeeded(): void {
    const [pool, before] = [this.#pool, this.#seen];
    if (before === undefined || now() - before.time < IDLE_STALL) return;
    if (!hasAnyWork(pool) || Atomics.load(i32, pool + L.SPARE_THREAD) !== L.SPARE_WATCHED) {
      this.#seen = undefined;
      return void this.#change(L.SPARE_WATCHED, L.SPARE_UNWATCHED);
    }
    const hasMoved = Atomics.load(i32, pool + L.PICKS) !== before.picks || isStartingWorker(pool);
    const { time, cpuTime } = this.#look(hasMoved);
    const busyCores = (cpuTime - before.cpuTime) / (time - before.time);
    const isCoreUnused = busyCores < coreCount() - 0.5;
    const isHeldUp = !hasMoved || Atomics.load(i32, pool + L.BLOCKED) > 0;
    if ((isCoreUnused && isHeldUp) || time - this.#movedAt >= BUSY_STALL) releaseSpareThread(pool);
  }

  #look(hasMoved: boolean): { time: number; cpuTime: number } {
    this.#seen = { time: now(), cpuTime: processCpuTime(), picks: Atomics.load(i32, this.#pool + L.PICKS) };
    if (hasMoved) this.#movedAt = this.#seen.time;
    return this.#seen;
  }

  #change(from: number, to: number): boolean {
    return Atomics.compareExchange(i32, this.#pool + L.SPARE_THREAD, from, to) === from;
  }
}

function isStartingWorker(pool: number): boolean {
  return withLock(() => workersOf(pool).some((worker) => i32[worker * 2 + L.STATUS] === L.STARTING));
}
