/**
 * Getting a worker to waiting work, and the worker's side of that: after Rayon's sleep protocol.
 *
 * Waking a thread costs a hundred times a small task, so two roles spare submitters from doing it:
 * - The **searcher** is spinning for work. There is at most one.
 * - The **watcher** will look within a millisecond. It has just been woken, or is dozing because another worker is
 *   getting through tiny tasks faster alone than two would together.
 *
 * No work is stranded. Whoever adds work does so with an atomic, and then reads `SEARCHER`, `WATCHER` and `SLEEPERS`.
 * A worker gives up its role, or adds itself to `SLEEPERS`, and then looks at the queues under the guard. So either
 * the worker sees the work, or the submitter sees that it must wake someone. A worker that takes a run and sees more
 * behind it summons in turn. Nobody polls: with no tasks, every thread sleeps until it is woken.
 *
 * A worker that has unfinished async tasks may be "asleep" and yet busy in one of them. It is never given a role; if
 * only such workers sleep, all of them are woken.
 */

import { i32, loadAfterAtomic } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import * as L from "../layout.ts";
import { isPoolHost, pool, wakeLater, withPool, workers } from "../members.ts";
import { endSprint } from "../worker/solo.ts";

/** What `summon` leaves to higher parts of this layer. */
export const helpers = {
  /** Lets the host add threads, and returns how soon it must look again, in milliseconds. */
  supervise: (): number => Infinity,
  /** Runs queued tasks on this thread, for `maxThreads: 0`. */
  runHere(): void {},
};

/** Whether a run other than an IDLE one is queued. It needs no guard. */
export function hasWork(): boolean {
  return Atomics.load(i32, pool + L.INBOX) !== 0 || Atomics.load(i32, pool + L.READY) !== 0;
}

/** Whether any run is queued. It needs no guard. */
export function hasAnyWork(): boolean {
  return hasWork() || Atomics.load(i32, pool + L.QUEUES + 2 * L.IDLE) !== 0;
}

/** Whether `summon` could do anything. It reads only words that seldom change. Call it after an atomic. */
export function couldSummon(): boolean {
  return loadAfterAtomic(pool + L.SLEEPERS) !== 0 || needsThreads();
}

function needsThreads(): boolean {
  const threads = loadAfterAtomic(pool + L.THREADS);
  return threads < i32[pool + L.MAX_THREADS] || loadAfterAtomic(pool + L.STUCK) >= threads;
}

/**
 * Sees to it that work that was just added, or left behind, gets a worker.
 *
 * @param isUrgent Whether the work is known to be worth a wake-up, so that a dozing watcher is not enough.
 * @param isAlone Whether it is all that the caller has pending, so that a searcher is enough.
 */
export function summon(isUrgent: boolean, isAlone = false): void {
  const sleepers = loadAfterAtomic(pool + L.SLEEPERS);
  if (isUrgent) endSprint();
  if (loadAfterAtomic(pool + L.SEARCHER) !== 0) {
    if (isAlone) return;
  } else if (sleepers !== 0) {
    if (isUrgent || loadAfterAtomic(pool + L.WATCHER) === 0 || sleepers === i32[pool + L.THREADS]) {
      withPool(wakeSleeper);
    }
  }
  if (needsThreads()) requestThread();
}

/** Makes up for a `summon` that a full stack cut short, perhaps after it marked a worker awake and before it woke it. */
export function summonAgain(): void {
  withPool(() => workers().forEach(wakeLater));
  Atomics.store(i32, pool + L.ALERTED, 0);
  summon(true);
}

/** Has the host consider adding a thread. */
export function requestThread(): void {
  if (i32[pool + L.MAX_THREADS] === 0) helpers.runHere();
  else if (isPoolHost) helpers.supervise();
  else if (Atomics.exchange(i32, pool + L.ALERTED, 1) === 0) wake(i32[pool + L.HOST_THREAD]);
}

function wakeSleeper(): void {
  const sleepers = workers().filter((worker) => i32[worker * 2 + L.MODE] === L.ASLEEP);
  const chosen = sleepers.find((sleeper) => isClean(sleeper) && !isStuck(sleeper));
  if (chosen !== undefined) Atomics.store(i32, pool + L.WATCHER, i32[chosen * 2 + L.THREAD]);
  for (const sleeper of chosen === undefined ? sleepers : [chosen]) rouse(sleeper);
}

/** Wakes every worker that is asleep, so that each looks at the pool's settings again. */
export function rouseAll(): void {
  withPool(() => workers().forEach(rouse));
}

/** Wakes `worker` if it is asleep. Under the guard. */
export function rouse(worker: number): void {
  if (i32[worker * 2 + L.MODE] !== L.ASLEEP) return;
  setMode(worker, L.AWAKE);
  wakeLater(worker);
}

/** Whether `worker` has nothing of a task's that could be keeping its event loop busy. */
export function isClean(worker: number): boolean {
  return i32[worker * 2 + L.ASYNC_RUNS] === 0 && i32[worker * 2 + L.KEPT] === 0;
}

/** Whether `worker` has no task and could take one. Under the guard. */
export function isIdle(worker: number): boolean {
  return i32[worker * 2 + L.IN_TASK] === 0 && isClean(worker) && !isStuck(worker);
}

/** Whether `worker` is blocked, holds a lock across an `await`, or has a run that was given up on. */
export function isStuck(worker: number): boolean {
  return Atomics.load(i32, worker * 2 + L.STUCK_REASONS) !== 0;
}

/** Changes a member's mode, and the pool's counts with it. Under the guard. */
export function setMode(member: number, mode: number): void {
  const before = i32[member * 2 + L.MODE];
  if (before === mode || before === L.NO_WORKER) return;
  Atomics.store(i32, member * 2 + L.MODE, mode);
  i32[member * 2 + L.EXPIRING] = i32[member * 2 + L.LATE] = 0;
  if (before === L.MODE_STARTING) i32[pool + L.STARTING]--;
  if (before === L.ASLEEP || mode === L.ASLEEP) Atomics.add(i32, pool + L.SLEEPERS, mode === L.ASLEEP ? 1 : -1);
  if (mode !== L.NO_WORKER) return;
  Atomics.sub(i32, pool + L.THREADS, 1);
  for (const role of [L.SEARCHER, L.WATCHER, L.SPRINTER]) {
    Atomics.compareExchange(i32, pool + role, i32[member * 2 + L.THREAD], 0);
  }
}
