/**
 * A worker whose task is awaiting leaves the next task to an idle worker, and sleeps. Otherwise one thread would take
 * all the tasks that begin with an `await`, and do their work in turn.
 *
 * It may sleep without looking at the queues because the idle worker has yet to look, and notifies in turn if it leaves
 * work behind. But that worker may be importing a module to preload, or running a timer that a task left. So the
 * sleeper comes back after `HANDOVER_TIMEOUT` if work is left. If nobody has picked by then, it marks the idle workers
 * that are awake as `LATE`, and they are passed over until they pick or sleep.
 */

import { i32 } from "../../heap/memory.ts";
import { scheduleChore } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { ownMember, withLock, workersOf } from "../members.ts";
import { isBlocked, isIdle, setStatus, unpark } from "../queue/notify.ts";
import { canStartTask } from "../queue/queue.ts";

/** In milliseconds. */
export const HANDOVER_TIMEOUT = 25;

let isTimerSet = false;

/**
 * Returns whether the next task was left to another worker. If so, this one's status is ASLEEP.
 *
 * @param didLastAwait Whether this worker's last task is the one that awaits. Only then does a worker that is awake
 * count, since it may have just been notified. It may also be between two short tasks, and would keep waking this one.
 * @param resume Wakes this worker, if it is still asleep, when a handover has failed.
 */
export function handOver(pool: number, didLastAwait: boolean, resume: () => void): boolean {
  if (i32[pool + L.THREADS] === 1 || (i32[pool + L.SLEEPERS] === 0 && !didLastAwait)) return false;
  return withLock(() => {
    const mayCome = (worker: number): boolean => !isAwake(worker) || (didLastAwait && i32[worker * 2 + L.LATE] === 0);
    const other = workersOf(pool).find((worker) => isIdle(worker) && mayCome(worker));
    if (other === undefined || !canStartTask(pool)) return false;
    setStatus(ownMember, L.ASLEEP);
    // A worker blocks with no lock, and then reads `SLEEPERS`. So either it notifies this one, or it is seen here.
    if (isBlocked(other)) {
      setStatus(ownMember, L.AWAKE);
      return false;
    }
    unpark(other);
    if (!isTimerSet) watch(pool, i32[pool + L.PICKS], resume);
    return true;
  });
}

function watch(pool: number, picks: number, resume: () => void): void {
  isTimerSet = true;
  scheduleChore(HANDOVER_TIMEOUT, () => {
    isTimerSet = false;
    withLock(() => {
      if (!canStartTask(pool)) return;
      const late = picks === i32[pool + L.PICKS] ? workersOf(pool).filter(isIdle).filter(isAwake) : [];
      for (const worker of late) i32[worker * 2 + L.LATE] = 1;
      queueMicrotask(resume);
    });
  });
}

function isAwake(worker: number): boolean {
  return i32[worker * 2 + L.STATUS] === L.AWAKE;
}
