/**
 * A pool thread's loop: pick, run, spin a little, sleep. `scheduler/queue/notify.ts` explains its roles and why it misses no work.
 * It gives its event loop a turn at least every `SLICE`, and before it sleeps.
 */

import { acquireSpinLock } from "../../heap/spin_lock.ts";
import { i32, storeRelease } from "../../heap/memory.ts";
import { ownRecord, SIGNAL, threadId } from "../../heap/threads/table.ts";
import { onWake, setResponsive, wakeCount } from "../../heap/threads/wake.ts";
import { outsideAsyncContext } from "../../platform/async_context.ts";
import { now, onNextTurn } from "../../platform/event_loop.ts";
import { coreCount, pause, STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { catchStrayErrors, defineThreadMain } from "../../platform/threads/spawn.ts";
import { asyncHolds, onAsyncHoldsChange } from "../../sync/core/async_holds.ts";
import { reportToHost } from "./context.ts";
import { execute, isOwnerBehind, observer, refuse } from "./execute.ts";
import { handToIdleWorker, stopWatching } from "./handover.ts";
import * as L from "../layout.ts";
import { dropUnneededParcels } from "../ports.ts";
import { hasMail, watchMail } from "../client/completions.ts";
import "../host/threads.ts";
import "./blocking.ts";
import { joinPool, ownMember, pool, wakeThoseDue, withPool } from "../members.ts";
import { applyPreload, knownVersion, preloadFailure, throwIfUnguarded } from "./import_guard.ts";
import { addStuckReason, mayStartIdleRun, pick } from "../queue/queue.ts";
import { beginIdling, endIdling, hasRetired, retireIfSpoiled, retireIfSurplus } from "./retirement.ts";
import { LOOKS, Spinner } from "../spinner.ts";
import {
  endSprint,
  isAnotherSprinting,
  isSprinting,
  noteTasks,
  offerToSprint,
  stopSprinting,
  wasTiny,
} from "./solo.ts";
import { couldSummon, hasAnyWork, hasWork, isClean, setMode, summon } from "../queue/notify.ts";

/** The module that a pool thread starts from. */
export const WORKER_URL: string = import.meta.url;

// In milliseconds.
const SLICE = 1;
const DOZE = 1;
/** How long to leave a submitter in a burst undisturbed, so that it hands over many runs for each cache miss. */
const BURST_PAUSE = 0.003;
/** How long to spin for a submitter that is still collecting the results of a burst, and may have another. */
const BURST_SPIN = 0.5;
/** A burst is this many tasks with no longer gap. Spinning as long for a trickle would take a core from its source. */
const BURST_TASKS = 128;
const BURST_GAP = 0.05;
/** The watcher leaves the queue to others while they make this many picks in each doze. */
const PICKS_PER_DOZE = 200;
/** Reading the clock costs as much as a tiny task, so a sprinter does it once in this many. */
const UNTIMED_TASKS = 16;

const spinner = new Spinner(lookForWork);
const resolved = Promise.resolve();
/** Whether a step of the loop is running or scheduled. If not, the worker is asleep or holds a lock. */
let isActive = true;
let isSearcher = false;
/** Whether `asyncHolds` is among this worker's reasons to count as stuck. */
let isHolding = false;
/** Whether the loop is waiting for a task to return. A run that `runSync` takes may return to other code. */
let isInTask = false;
/** Whether the last task that the loop took was left unfinished. */
let didLastAwait = false;
let sliceEnd = 0;
/** When the last search ended, to within a microsecond. */
let searchedUntil = 0;
let tasksSinceGap = 0;

function main(): void {
  throwIfUnguarded();
  joinPool();
  withPool(() => setMode(ownMember, L.AWAKE));
  catchStrayErrors(reportToHost);
  endIdling();
  observer.beforeFinish = beforeFinish;
  onAsyncHoldsChange(noteAsyncHolds);
  onWake(() => {
    if (isActive) return;
    if (Atomics.load(i32, ownMember * 2 + L.MODE) !== L.ASLEEP) resume();
    else dropUnneededParcels();
  });
  beginSlice();
}

function resume(): void {
  becomeActive();
  beginSlice();
}

/** The task's stack may be nearly full, so this does little, and may be repeated. */
function noteAsyncHolds(): void {
  if (isHolding !== (asyncHolds > 0)) addStuckReason(ownMember, isHolding ? -1 : 1);
  isHolding = asyncHolds > 0;
  if (!isActive) resolved.then(resumeSoon);
}

/** Resumes from within a task's code, whose async context the next task must not inherit. */
function resumeSoon(): void {
  if (isActive) return;
  becomeActive();
  outsideAsyncContext(() => onNextTurn(beginSlice));
}

function becomeActive(): void {
  isActive = true;
  stopWatching();
  if (Atomics.load(i32, ownMember * 2 + L.MODE) === L.ASLEEP) withPool(() => setMode(ownMember, L.AWAKE));
  setResponsive(false);
  endIdling();
}

function beginSlice(): void {
  // It keeps the watcher's role, if it has that, so that nobody is woken in its place.
  if (shouldStepBack()) return onNextTurn(stepBack);
  Atomics.compareExchange(i32, pool + L.WATCHER, threadId, 0);
  sliceEnd = now() + SLICE;
  offerToSprint();
  serve();
}

function serve(): void {
  for (let time = now(), untimed = 0;;) {
    const loading = applyPreload();
    if (loading !== undefined) return after(loading);
    if (asyncHolds > 0 || (i32[pool + L.THREADS] > i32[pool + L.MAX_THREADS] && retireIfSurplus()) || hasRetired) {
      return standAside();
    }
    if (time > sliceEnd) return yieldTo(beginSlice);
    if (shouldStepBack()) return onNextTurn(stepBack);
    if (i32[pool + L.READY] === 0) {
      if (untimed > 0) time = timeTasks(untimed, time);
      untimed = 0;
      if (!search(time)) return yieldTo(sleep);
      time = searchedUntil;
    }
    stopSearching();
    if (i32[ownMember * 2 + L.ASYNC_RUNS] !== 0 && handToIdleWorker(didLastAwait, resumeSoon)) return fallAsleep();
    const record = take();
    if (record === 0) {
      if (hasWork()) continue;
      return yieldTo(sleep);
    }
    if (couldSummon() && hasWork()) summon(!wasTiny && !isSprinting(), true);
    isInTask = true;
    // A refusal is made a promise, so that it leads to `retireIfSpoiled` as any failed import does.
    const state = preloadFailure === undefined
      ? execute(record)
      : Promise.resolve(refuse(record, preloadFailure.error));
    isInTask = false;
    didLastAwait = state !== true;
    if (state === false) return void resolved.then(afterAsyncStart.bind(null, i32[ownMember * 2 + L.ASYNC_RUNS]));
    if (state !== true) return after(state.then(retireIfSpoiled));
    if (++untimed < UNTIMED_TASKS && isSprinting()) continue;
    time = timeTasks(untimed, time);
    untimed = 0;
  }
}

/** Notes that `count` tasks have run since `start`, and returns the time. */
function timeTasks(count: number, start: number): number {
  const time = now();
  noteTasks(count, time - start);
  tasksSinceGap += count;
  return time;
}

/** An async function that awaited nothing has finished by now. Any other gets a turn before a long task can start. */
function afterAsyncStart(asyncRuns: number): void {
  if (i32[ownMember * 2 + L.ASYNC_RUNS] < asyncRuns) serve();
  else yieldTo(beginSlice);
}

function take(): number {
  acquireSpinLock(pool + L.GUARD);
  try {
    return pick(ownMember, knownVersion);
  } finally {
    if (STORES_ARE_ORDERED) i32[pool + L.GUARD] = 0;
    else Atomics.store(i32, pool + L.GUARD, 0);
    wakeThoseDue();
  }
}

/** Becomes the searcher before the result can be seen, so that a submitter that answers at once wakes nobody. */
function beforeFinish(wasAsync: boolean): void {
  if (wasAsync) resumeSoon();
  else if (isInTask && i32[pool + L.READY] === 0 && i32[ownMember * 2 + L.IN_TASK] === 1 && couldSummon()) {
    startSearching();
  }
}

function startSearching(): boolean {
  return isSearcher ||= Atomics.compareExchange(i32, pool + L.SEARCHER, 0, threadId) === 0;
}

/** The caller must then look at the queues, or summon. */
function stopSearching(): void {
  if (isSearcher) storeRelease(pool + L.SEARCHER, 0);
  isSearcher = false;
}

/** Spins until there is work, and returns false if that is not soon, or not worth it. */
function search(start: number): boolean {
  const spins = coreCount() > 1 && isClean(ownMember) && (i32[pool + L.MAX_THREADS] === 1 || startSearching());
  searchedUntil = start;
  if (spins && isOwnerBehind && wasTiny) { while ((searchedUntil = now()) - start < BURST_PAUSE) pause(); }
  if (hasAnyWork()) return true;
  const isInBurst = isOwnerBehind && tasksSinceGap >= BURST_TASKS;
  const isFound = spins && !hasMail() && spinner.spin(start, isInBurst ? BURST_SPIN : undefined);
  searchedUntil = Math.max(searchedUntil, spinner.lastTime);
  if (!isFound || searchedUntil - start > BURST_GAP) tasksSinceGap = 0;
  return isFound;
}

function lookForWork(): boolean {
  for (let look = 0; look < LOOKS; look++) {
    if (hasWork()) return true;
    pause();
  }
  return false;
}

/** Gives the event loop a turn. It may run a task's code for any length of time, so other workers are told of work. */
function yieldTo(step: () => void): void {
  leaveWorkToOthers();
  if (hasMail()) watchMail();
  onNextTurn(step);
}

function after(loading: Promise<unknown>): void {
  leaveWorkToOthers();
  loading.then(() => yieldTo(beginSlice));
}

function standAside(): void {
  stopSprinting();
  leaveWorkToOthers();
  isActive = false;
  setResponsive(true);
  if (hasRetired) beginIdling();
}

function leaveWorkToOthers(): void {
  if (isSearcher) Atomics.store(i32, pool + L.SEARCHER, 0);
  isSearcher = false;
  // An IDLE run that cannot start is no reason, or idle workers would wake each other for as long as it waited.
  if (hasAnyWork() && couldSummon() && (hasWork() || withPool(mayStartIdleRun))) {
    summon(!wasTiny && !isSprinting(), true);
  }
}

function sleep(): void {
  stopSprinting();
  const seen = wakeCount();
  const hasFoundWork = asyncHolds > 0 || withPool(() => {
    setMode(ownMember, L.ASLEEP);
    // A change of settings rouses only the workers that are asleep already.
    return hasWork() || mayStartIdleRun() || Atomics.load(i32, pool + L.SETTINGS_VERSION) !== knownVersion;
  });
  if (hasFoundWork) return resume();
  // Another worker is spinning, so tasks are coming one at a time, and it can do them alone.
  if (Atomics.load(i32, pool + L.SEARCHER) !== 0 && isClean(ownMember) && becomeWatcher()) return doze(seen);
  // A blocking wait is woken in a third of the time that the event loop takes. But the event loop is woken as well,
  // and on one core the submitter would wait for both.
  if (coreCount() > 1 && isClean(ownMember) && !hasMail()) Atomics.wait(i32, ownRecord + SIGNAL, seen, DOZE);
  if (Atomics.load(i32, ownMember * 2 + L.MODE) === L.AWAKE) return resume();
  fallAsleep();
}

function fallAsleep(): void {
  stopSprinting();
  isActive = false;
  dropUnneededParcels();
  setResponsive(true);
  beginIdling();
}

function shouldStepBack(): boolean {
  return isAnotherSprinting() && isClean(ownMember) && asyncHolds === 0 && !hasRetired;
}

/** Leaves a stream of tiny tasks to another worker. A watcher, this one or another, remains to see if that stalls. */
function stepBack(): void {
  stopSearching();
  const seen = wakeCount();
  withPool(() => setMode(ownMember, L.ASLEEP));
  if (becomeWatcher()) doze(seen);
  else if (Atomics.load(i32, ownMember * 2 + L.MODE) === L.AWAKE) resume();
  else fallAsleep();
}

function becomeWatcher(): boolean {
  const watcher = Atomics.compareExchange(i32, pool + L.WATCHER, 0, threadId);
  return watcher === 0 || watcher === threadId;
}

function doze(seen: number): void {
  const picks = Atomics.load(i32, pool + L.PICKS);
  if (Atomics.load(i32, ownMember * 2 + L.MODE) === L.ASLEEP) Atomics.wait(i32, ownRecord + SIGNAL, seen, DOZE);
  const othersCope = ((Atomics.load(i32, pool + L.PICKS) - picks) & 0x3fffffff) >= PICKS_PER_DOZE;
  const staysAsleep = Atomics.load(i32, ownMember * 2 + L.MODE) === L.ASLEEP;
  if (staysAsleep && othersCope && Atomics.load(i32, pool + L.WATCHER) === threadId) {
    return onNextTurn(() => doze(wakeCount()));
  }
  if (staysAsleep && !othersCope) endSprint();
  resume();
}

defineThreadMain("pool", main);
