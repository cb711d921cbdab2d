/**
 * How a worker ends. It is never stopped from outside: it lets go of its event loop, and exits when that is empty. So
 * a timer or a read that a task left behind still completes. Its burial deals with a summons that came too late.
 */

import { i32 } from "../../heap/memory.ts";
import { hasSpoiledModule } from "../../objects/modules/loading.ts";
import { createHold, startTimer } from "../../platform/event_loop.ts";
import { exitThread } from "../../platform/threads/spawn.ts";
import * as L from "../layout.ts";
import { ownMember, pool, withPool, workers } from "../members.ts";
import { isClean, isStuck, setMode } from "../queue/notify.ts";

/** True once this worker has stopped taking tasks for good. */
export let hasRetired = false;

const setHolding = createHold();
let cancelTimer: (() => void) | undefined;

/** The worker has gone to sleep. */
export function beginIdling(): void {
  if (Atomics.load(i32, pool + L.DRAINING) !== 0 && i32[ownMember * 2 + L.ASYNC_RUNS] === 0) exitThread(0);
  if (!isClean(ownMember)) return;
  const timeout = Atomics.load(i32, pool + L.IDLE_TIMEOUT);
  if (hasRetired) setHolding(false);
  else if (timeout < L.NEVER) cancelTimer = startTimer(timeout, expire);
}

/** The worker is awake. */
export function endIdling(): void {
  cancelTimer?.();
  cancelTimer = undefined;
  setHolding(true);
}

function expire(): void {
  withPool(() => {
    const staying = workers().filter((worker) => i32[worker * 2 + L.EXPIRING] === 0).length;
    if (i32[ownMember * 2 + L.MODE] !== L.ASLEEP || staying <= i32[pool + L.MIN_THREADS]) return;
    i32[ownMember * 2 + L.EXPIRING] = 1;
    setHolding(false);
  });
}

/** Retires this worker if the pool has more that can work than it may, and returns whether it has retired. */
export function retireIfSurplus(): boolean {
  return hasRetired ||= withPool(() => {
    const able = workers().filter((worker) => worker === ownMember || !isStuck(worker));
    if (able.length <= i32[pool + L.MAX_THREADS]) return false;
    setMode(ownMember, L.NO_WORKER);
    return true;
  });
}

/**
 * Retires this worker if it has a module that only a new thread could load. Call it after a task, never before the
 * first: while the heap stays full, each new thread then fails at least one.
 */
export function retireIfSpoiled(): void {
  if (!hasSpoiledModule) return;
  withPool(() => setMode(ownMember, L.NO_WORKER));
  hasRetired = true;
}
