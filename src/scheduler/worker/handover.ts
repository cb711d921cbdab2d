/**
 * Spreading async tasks over the workers. A task that awaits some I/O and then computes frees its thread at once, so
 * one worker could take them all and do their work in turn. Instead, a worker that has more unfinished tasks than
 * another leaves the next task to that one, and sleeps.
 *
 * It may sleep without looking at the queues because the other worker has yet to look, and notifies in turn if it
 * leaves work behind. But the other may be busy in the later part of a task, or in a timer that one left, and nobody
 * can see that. So the sleeper comes back after a timeout if work is left. If nobody has picked by then, it marks the
 * workers that it could have chosen as `LATE`. They are passed over until they pick or sleep, or until the sleeper's
 * load has doubled. So a short delay costs little evenness, and a long one only a few timeouts.
 */

import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { scheduleChore } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { ownMember, withLock, workersOf } from "../members.ts";
import { isBlocked, setStatus, unpark } from "../queue/notify.ts";
import { canStartTask, drainInbox } from "../queue/queue.ts";

/** In milliseconds. A worker that has tasks is more likely to be busy, and gets one for each task that is waiting. */
export const HANDOVER_TIMEOUT = 25;

let isTimerSet = false;

/**
 * Returns whether the next task was left to another worker. If so, this one's status is ASLEEP.
 *
 * @param didLastAwait Whether this worker's last task awaits something other than subtasks. If not, only an idle worker
 * that is asleep counts. One that is awake may be between two short tasks, and would keep waking this one.
 * @param resume Wakes this worker, if it is still asleep, when a handover has failed.
 */
export function handOver(pool: number, didLastAwait: boolean, resume: () => void): boolean {
  if (i32[pool + L.THREADS] === 1) return false;
  if (!didLastAwait && (i32[pool + L.SLEEPERS] === 0 || i32[pool + L.SUBTASKS] !== 0)) return false;
  let picks = 0;
  // The look at every worker takes no lock, which in a large pool it would hold many times as long as a pick does.
  const timeout = inOperation(() => {
    const [other] = lighterWorkers(pool).sort((one, another) => loadOf(one) - loadOf(another));
    return other && withLock(() => (picks = i32[pool + L.PICKS], leaveTo(pool, other, didLastAwait)));
  });
  if (timeout && !isTimerSet) watch(pool, picks, timeout, resume);
  return Boolean(timeout);
}

/** Leaves the next task to `other` if that still is right, and returns the handover's timeout, or 0. Under the lock. */
function leaveTo(pool: number, other: number, didLastAwait: boolean): number {
  if (!isLighter(other) || !canStartTask(pool)) return 0;
  if (!didLastAwait && (loadOf(other) !== 0 || isAwake(other))) return 0;
  setStatus(ownMember, L.ASLEEP);
  // A worker blocks with no lock, and then reads `SLEEPERS`. So either it notifies this one, or it is seen here.
  if (isBlocked(other)) {
    setStatus(ownMember, L.AWAKE);
    return 0;
  }
  unpark(other);
  drainInbox(pool);
  return loadOf(other) === 0 ? HANDOVER_TIMEOUT : Math.min(1 + i32[pool + L.READY], HANDOVER_TIMEOUT);
}

function lighterWorkers(pool: number): number[] {
  return workersOf(pool).filter(isLighter);
}

/** Whether `worker` could take a task, and has fewer than this one. The margin saves a wake-up for every task. */
function isLighter(worker: number): boolean {
  // One that is importing its task's module counts, so that a cold pool is even too.
  const isComputing = i32[worker * 2 + L.SYNC_TASKS] !== 0 && i32[worker * 2 + L.IMPORTING] === 0;
  const mayCome = !isComputing && i32[worker * 2 + L.LATE] <= loadOf(ownMember);
  const hasFewer = loadOf(worker) + (loadOf(worker) >> 2) < loadOf(ownMember);
  const isReserved = i32[worker * 2 + L.KEPT] !== 0 || i32[worker * 2 + L.KILLABLE_TASK] !== 0;
  return mayCome && hasFewer && !isReserved && !isBlocked(worker) && i32[worker * 2 + L.STATUS] !== L.NOT_WORKING;
}

function watch(pool: number, picks: number, timeout: number, resume: () => void): void {
  isTimerSet = true;
  scheduleChore(timeout, () => {
    isTimerSet = false;
    withLock(() => {
      if (!canStartTask(pool)) return;
      const late = picks === i32[pool + L.PICKS] ? lighterWorkers(pool).filter(isAwake) : [];
      for (const worker of late) i32[worker * 2 + L.LATE] = 2 * loadOf(ownMember) + 1;
      queueMicrotask(resume);
    });
  });
}

function loadOf(worker: number): number {
  return i32[worker * 2 + L.ASYNC_TASKS];
}

function isAwake(worker: number): boolean {
  return i32[worker * 2 + L.STATUS] === L.AWAKE;
}
