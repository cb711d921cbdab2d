/**
 * A worker whose task is awaiting leaves the next run to an idle worker, and sleeps. Otherwise one thread would take
 * all the tasks that begin with an `await`, and do their work in turn.
 *
 * It may sleep without looking at the queues because the idle worker has yet to look, and summons in turn if it leaves
 * work behind. But that one may be importing a preload, or running a timer that a task left. So the sleeper comes
 * back after `PATIENCE` if work is left. If nobody has picked by then, it marks the idle workers that are awake as
 * `LATE`, and they are passed over until they pick or sleep.
 */

import { i32 } from "../../heap/memory.ts";
import { now, scheduleChore } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { ownMember, pool, withPool, workers } from "../members.ts";
import { mayStartIdleRun } from "../queue/queue.ts";
import { hasWork, isIdle, isStuck, rouse, setMode } from "../queue/notify.ts";

/** In milliseconds. */
export const PATIENCE = 25;

/** `PICKS` at the hand-over that is being watched, and its time. */
let picks = -1;
let since = 0;
let isWatching = false;
let isTimerSet = false;

/**
 * Returns whether the next run was left to another worker. If so this one is asleep, until it is woken or `resume`d.
 *
 * @param didLastAwait Whether this worker's last task is the one that awaits. Only then does a worker that is awake
 * count, since it may have just been summoned. It may also be between two short tasks, and would keep waking this one.
 */
export function handToIdleWorker(didLastAwait: boolean, resume: () => void): boolean {
  const areAllAwake = i32[pool + L.SLEEPERS] === 0 && i32[pool + L.STARTING] === 0;
  if (i32[pool + L.THREADS] === 1 || (areAllAwake && !didLastAwait)) return false;
  const isHanded = withPool(() => handOver(didLastAwait));
  if (isWatching && !isTimerSet) watch(PATIENCE, resume);
  return isHanded;
}

/** This worker is awake again, and will take the work or hand it over anew. */
export function stopWatching(): void {
  isWatching = false;
}

function handOver(toAwakeToo: boolean): boolean {
  const idle = workers().find((worker) =>
    isIdle(worker) && (!isAwake(worker) || (toAwakeToo && i32[worker * 2 + L.LATE] === 0))
  );
  if (idle === undefined) return false;
  setMode(ownMember, L.ASLEEP);
  // A worker gets stuck with no guard, and then reads `SLEEPERS`. So either it summons this one, or it is seen here.
  if (isStuck(idle)) {
    setMode(ownMember, L.AWAKE);
    return false;
  }
  rouse(idle);
  isWatching = canStartRun();
  if (isWatching && picks !== i32[pool + L.PICKS]) [picks, since] = [i32[pool + L.PICKS], now()];
  return true;
}

function isAwake(worker: number): boolean {
  return i32[worker * 2 + L.MODE] === L.AWAKE;
}

function canStartRun(): boolean {
  return hasWork() || mayStartIdleRun();
}

function watch(delay: number, resume: () => void): void {
  isTimerSet = true;
  scheduleChore(Math.ceil(delay), () => {
    isTimerSet = false;
    if (!isWatching) return;
    const left = since + PATIENCE - now();
    if (left > 0) watch(left, resume);
    else if (withPool(takeBack)) resume();
  });
}

/** Returns whether there is still work. A pick does not show otherwise, since not every pick ends in a summons. */
function takeBack(): boolean {
  const hasNobodyPicked = picks === i32[pool + L.PICKS];
  picks = -1;
  if (!canStartRun()) return false;
  if (hasNobodyPicked) workers().filter(isIdle).filter(isAwake).forEach((worker) => i32[worker * 2 + L.LATE] = 1);
  return true;
}
