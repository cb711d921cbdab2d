/**
 * Getting a worker to come for work, after Rayon's sleep protocol. The workers' side is in `worker/loop.ts`.
 *
 * Waking a thread costs a hundred times as much as a small task, so two roles spare submitters from doing it:
 * - The **spinning** worker is looking for work in a loop. A pool has at most one.
 * - The **standby** worker will look within a millisecond. It has just been woken, or it is napping because another
 *   worker is getting through tiny tasks faster alone than two would together.
 *
 * No work is stranded. Whoever adds work does so with an atomic, and then reads `SPINNING`, `STANDBY` and `SLEEPERS`.
 * A worker gives up its role, or adds itself to `SLEEPERS`, and then looks at the queues under the lock. So either the
 * worker sees the work, or the submitter sees that it must wake someone. A worker that takes a task and sees more
 * behind it notifies in turn. With no tasks, nobody polls: every thread sleeps until it is woken.
 *
 * A worker that has unfinished async tasks may be ASLEEP and yet busy in one of them, so it is never given a role. If
 * only such workers are asleep, all of them are woken.
 */

import { i32, loadAfterAtomic } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import * as L from "../layout.ts";
import { findMember, scheduler, wakeLater, withLock, workersOf } from "../members.ts";
import { noteStatus } from "../observe/timing.ts";

/** Whether a task other than an IDLE one is queued. It needs no lock. */
export function hasWork(pool: number): boolean {
  return Atomics.load(i32, pool + L.INBOX) !== 0 || Atomics.load(i32, pool + L.READY) !== 0;
}

/** Whether any task is queued. It needs no lock. */
export function hasAnyWork(pool: number): boolean {
  return hasWork(pool) || Atomics.load(i32, pool + L.QUEUES + 2 * L.IDLE) !== 0;
}

/** Whether `notify` could do anything. It reads only words that seldom change. Call it after an atomic. */
export function canNotify(pool: number): boolean {
  return loadAfterAtomic(pool + L.SLEEPERS) !== 0 || canGrow(pool);
}

function canGrow(pool: number): boolean {
  const threads = loadAfterAtomic(pool + L.THREADS);
  return threads < i32[pool + L.MAX_THREADS] || loadAfterAtomic(pool + L.BLOCKED) >= threads ||
    loadAfterAtomic(pool + L.SPARE_THREAD) === L.SPARE_UNWATCHED;
}

/**
 * Sees to it that work that was just added, or left behind, gets a worker.
 *
 * @param isUrgent Whether the work is known to be worth a wake-up, so that a napping standby worker is not enough.
 * @param isAlone Whether it is all that the caller has pending, so that a spinning worker is enough.
 */
export function notify(pool: number, isUrgent: boolean, isAlone = false): void {
  if (notifyWorker(pool, isUrgent, isAlone)) alertHost();
}

/** As `notify`, for a caller that does not know whether there is work. */
export function notifyIfWork(pool: number, isUrgent: boolean, isAlone = false): void {
  if (hasAnyWork(pool) && canNotify(pool)) notify(pool, isUrgent, isAlone);
}

/** The part of `notify` that wakes a worker. It returns whether the host should consider adding one. */
export function notifyWorker(pool: number, isUrgent: boolean, isAlone: boolean): boolean {
  const sleepers = loadAfterAtomic(pool + L.SLEEPERS);
  if (isUrgent && i32[pool + L.SOLO] !== 0) Atomics.store(i32, pool + L.SOLO, 0);
  if (loadAfterAtomic(pool + L.SPINNING) !== 0) return !isAlone && canGrow(pool);
  if (sleepers !== 0 && (isUrgent || loadAfterAtomic(pool + L.STANDBY) === 0 || sleepers === i32[pool + L.THREADS])) {
    unparkOne(pool);
  }
  return canGrow(pool);
}

/** Wakes the host, which then considers adding a thread to each pool. */
export function alertHost(): void {
  if (Atomics.exchange(i32, scheduler + L.ALERTED, 1) === 0) wake(i32[scheduler + L.HOST_THREAD]);
}

function unparkOne(pool: number): void {
  withLock(() => {
    const chosen = findMember((member) =>
      i32[member * 2 + L.STATUS] === L.ASLEEP && i32[member * 2 + L.WORKS_FOR] === pool &&
      isQuiet(member) && !isBlocked(member)
    );
    if (chosen === undefined) return workersOf(pool).forEach(unpark);
    // The role comes first, since the worker may see its new status at once, and gives the role up only then.
    Atomics.store(i32, pool + L.STANDBY, i32[chosen * 2 + L.THREAD]);
    unpark(chosen);
  });
}

/** Wakes every worker of `pool` that is asleep, so that each looks at the settings again. */
export function unparkAll(pool: number): void {
  withLock(() => workersOf(pool).forEach(unpark));
}

/** Wakes `worker` if it is asleep. Under the lock. */
export function unpark(worker: number): void {
  if (i32[worker * 2 + L.STATUS] !== L.ASLEEP) return;
  wakeLater(worker);
  setStatus(worker, L.AWAKE);
}

/** Whether `worker` has nothing of a task's that could be keeping its event loop busy. */
export function isQuiet(worker: number): boolean {
  return i32[worker * 2 + L.ASYNC_TASKS] === 0 && i32[worker * 2 + L.KEPT] === 0;
}

/** Whether `worker` has no task and could take one. Under the lock. */
export function isIdle(worker: number): boolean {
  return i32[worker * 2 + L.SYNC_TASKS] === 0 && isQuiet(worker) && !isBlocked(worker);
}

/** Whether `worker` is in a blocking wait, holds a lock across an `await`, or has a task that was given up on. */
export function isBlocked(worker: number): boolean {
  return Atomics.load(i32, worker * 2 + L.BLOCKED_REASONS) !== 0;
}

/** Adds or removes a reason for `member` to count as blocked. It needs no lock if `member` is this thread's. */
export function addBlockedReason(member: number, change: 1 | -1): void {
  const pool = i32[member * 2 + L.WORKS_FOR];
  const before = Atomics.add(i32, member * 2 + L.BLOCKED_REASONS, change);
  const isCounted = i32[member * 2 + L.STATUS] !== L.NOT_WORKING;
  if (isCounted && before === (change === 1 ? 0 : 1)) Atomics.add(i32, pool + L.BLOCKED, change);
}

/**
 * Changes a member's status, and its pool's counts with it. Under the lock. `NOT_WORKING` is final, and is set
 * only by the member's own thread or after its end, so it never races with that thread's `addBlockedReason`.
 */
export function setStatus(member: number, status: number): void {
  const pool = i32[member * 2 + L.WORKS_FOR];
  const before = i32[member * 2 + L.STATUS];
  if (before === status || before === L.NOT_WORKING) return;
  noteStatus(member, status);
  Atomics.store(i32, member * 2 + L.STATUS, status);
  i32[member * 2 + L.EXPIRING] = i32[member * 2 + L.LATE] = 0;
  if (before === L.ASLEEP || status === L.ASLEEP) Atomics.add(i32, pool + L.SLEEPERS, status === L.ASLEEP ? 1 : -1);
  if (status !== L.NOT_WORKING) return;
  if (isBlocked(member)) Atomics.sub(i32, pool + L.BLOCKED, 1);
  Atomics.sub(i32, pool + L.THREADS, 1);
  for (const role of [L.SPINNING, L.STANDBY, L.SOLO]) {
    Atomics.compareExchange(i32, pool + role, i32[member * 2 + L.THREAD], 0);
  }
}

/** Has each present worker of `pool` take no further task. New workers start in their place as they are needed. */
export function outdateWorkers(pool: number): void {
  withLock(() => {
    for (const worker of workersOf(pool)) Atomics.compareExchange(i32, worker * 2 + L.OUTDATED, 0, 1);
    Atomics.add(i32, pool + L.SETTINGS_VERSION, 1);
  });
  unparkAll(pool);
}
