/** Ending a pool's threads. The host only asks, and each worker ends itself: see `worker/retirement.ts`. */

import { i32 } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import { startTimer } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { withLock } from "../members.ts";
import { tasksOf } from "../queue/inspect.ts";
import { hasAnyWork, unparkAll } from "../queue/notify.ts";
import { workerThreads } from "./threads.ts";

/** How long a shutdown waits for threads whose only tasks were aborted or timed out, in milliseconds. */
const OVERDUE_TIMEOUT = 1000;
const POLL_INTERVAL = 2;

/** Waits for the queued and running tasks of `pool`, and then for its workers to end. */
export async function shutDown(pool: number): Promise<void> {
  Atomics.add(i32, pool + L.DRAINING, 1);
  unparkAll(pool);
  for (const { id } of workerThreads(pool)) wake(id);
  for (let overdueFor = 0; overdueFor < OVERDUE_TIMEOUT && (workerThreads(pool).length > 0 || hasAnyWork(pool));) {
    overdueFor = withLock(() => hasOnlyOverdueTasks(pool)) ? overdueFor + POLL_INTERVAL : 0;
    await new Promise<void>((resolve) => startTimer(POLL_INTERVAL, resolve));
  }
  Atomics.sub(i32, pool + L.DRAINING, 1);
}

function hasOnlyOverdueTasks(pool: number): boolean {
  if (hasAnyWork(pool) || i32[pool + L.BLOCKED] === 0) return false;
  return tasksOf(pool, L.RUNNING).every((record) => i32[record * 2 + L.OVERDUE] !== 0);
}
