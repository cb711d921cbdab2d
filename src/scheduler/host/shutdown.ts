/** Ending a pool's threads. The host only asks, and each worker ends itself: see `worker/retirement.ts`. */

import { f64, i32 } from "../../heap/memory.ts";
import { isSealed, threadId, wake } from "../../heap/threads/table.ts";
import { now, startTimer } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { wakeLater, withLock } from "../members.ts";
import { tasksOf } from "../queue/inspect.ts";
import { hasAnyWork, isBlocked, outdateWorkers, unparkAll } from "../queue/notify.ts";
import { cutOff } from "../queue/queue.ts";
import { detailsOf } from "../records.ts";
import { type Child, children, workerThreads } from "./threads.ts";

/** How long to wait for threads whose only tasks were aborted or timed out, or are unread streams, in milliseconds. */
const OVERDUE_TIMEOUT = 1000;
/** A stream is unread once its reader has taken nothing for this long. */
const UNREAD_TIMEOUT = 1000;
const POLL_INTERVAL = 2;
/** Looking at the tasks reads every record, so it is done less often. */
const LOOK_INTERVAL = 100;

/** The killed threads that were waited for in vain, and are not waited for again. */
const unstoppable = new WeakSet<Child>();

/** Waits for the tasks of `pool` and then for its workers to end, or cuts them off after `timeout` milliseconds. */
export async function shutDown(pool: number, timeout: number): Promise<void> {
  Atomics.add(i32, pool + L.DRAINING, 1);
  unparkAll(pool);
  for (const { id } of workerThreads(pool)) wake(id);
  const hasEnded = await waitForThreads(pool, () => workerThreads(pool), () => hasAnyWork(pool), timeout);
  if (!hasEnded) cutOffAll(pool);
  Atomics.sub(i32, pool + L.DRAINING, 1);
}

/** Has new workers take the place of those of `pool`, and waits for the old ones to end. */
export async function recycle(pool: number): Promise<void> {
  outdateWorkers(pool);
  const old = workerThreads(pool).filter(({ member }) => i32[member * 2 + L.OUTDATED] !== 0);
  await waitForThreads(pool, () => old.filter(({ id }) => children.has(id)), () => false, Infinity);
}

/** Waits until `isBusy` is false and no thread is `left`, but for those that may never end. False means a timeout. */
async function waitForThreads(
  pool: number,
  left: () => Child[],
  isBusy: () => boolean,
  timeout: number,
): Promise<boolean> {
  const deadline = now() + timeout;
  for (let lastAwaitedAt = now(); isBusy() || left().some((thread) => !unstoppable.has(thread));) {
    const mayLook = now() - lastAwaitedAt >= LOOK_INTERVAL;
    if (isBusy() || (mayLook && !withLock(() => haveOnlyOverdueTasks(pool, left())))) lastAwaitedAt = now();
    else if (now() - lastAwaitedAt >= OVERDUE_TIMEOUT) break;
    if (now() >= deadline) return false;
    await new Promise<void>((resolve) => startTimer(POLL_INTERVAL, resolve));
  }
  for (const thread of left()) if (isSealed(thread.id)) unstoppable.add(thread);
  return true;
}

/** A thread that has been killed has no tasks, but the runtime may be unable to stop it. */
function haveOnlyOverdueTasks(pool: number, all: Child[]): boolean {
  const threads = all.filter(({ id }) => !isSealed(id));
  if (threads.some(({ member }) => !isBlocked(member) && i32[member * 2 + L.ASYNC_TASKS] === 0)) return false;
  const isTheirs = (record: number): boolean => threads.some(({ member }) => member === i32[record * 2 + L.WORKER]);
  return tasksOf(pool, L.RUNNING).filter(isTheirs).every((record) =>
    i32[record * 2 + L.OVERDUE] !== 0 || isUnreadStream(record)
  );
}

/** A stream's reader may have left, or may be the very code that waits here. In a shutdown the stream ends itself. */
function isUnreadStream(record: number): boolean {
  const since = detailsOf(record) && f64[detailsOf(record) + L.UNREAD_SINCE];
  return since !== 0 && Date.now() - since > UNREAD_TIMEOUT && i32[i32[record * 2 + L.POOL] + L.DRAINING] === 0;
}

/** Has a worker end without waiting for its async tasks, once it has been unparked. Under the lock. */
export function abandonWorker({ member, pool }: Child): void {
  Atomics.store(i32, member * 2 + L.OUTDATED, L.ABANDONED);
  Atomics.add(i32, pool + L.SETTINGS_VERSION, 1);
  wakeLater(member);
}

/** Rejects every unfinished task of `pool`, and has its workers end without waiting for their async tasks. */
function cutOffAll(pool: number): void {
  withLock(() => {
    workerThreads(pool).forEach(abandonWorker);
    cutOff(tasksOf(pool, L.DELAYED));
  });
  unparkAll(pool);
  // The host may have been staying alive for a result that one of those workers awaited.
  wake(threadId);
}
