/**
 * The host's duties: starting workers, and noticing those that fail to start or are killed. It does them when it
 * submits, when it is woken, and before it blocks, so they get done whichever way it waits.
 */

import { i32 } from "../../heap/memory.ts";
import { endThread } from "../../heap/threads/table.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { withCode } from "../../platform/errors.ts";
import { now, scheduleChore } from "../../platform/event_loop.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { bury, fail, removeBuried } from "./reaping.ts";
import * as L from "../layout.ts";
import { bootFailures, readLetters } from "../ports.ts";
import { hasMail, watchMail } from "../client/completions.ts";
import { type StartedMember, startMember } from "./threads.ts";
import { isPoolHost, members, onPoolJoin, ownMember, pool, withPool, workers } from "../members.ts";
import { drainInbox, pick } from "../queue/queue.ts";
import { hasAnyWork, helpers, isIdle, isStuck } from "../queue/notify.ts";
import { WORKER_URL } from "../worker/loop.ts";

/** The most threads that are added, past `maxThreads`, in place of stuck ones. */
const MOST_STAND_INS = 64;
/** How long every worker must be stuck, with tasks waiting and none starting, before a stand-in is added. In ms. */
const STALL = 25;
/** How long the pool makes do with the workers that it has after one has failed to start. */
const RETRY_DELAY = 1000;

/** The workers that have been started and have not been heard to stop, by thread id. */
export const started: Map<number, StartedMember> = new Map();

let isSupervising = false;
let noGrowthUntil = 0;
let stall: { picks: number; since: number } | undefined;
let isTimerSet = false;

/** Starts the workers that are called for, and returns how soon it must be called again, in milliseconds. */
function supervise(): number {
  if (isSupervising) return STALL;
  isSupervising = true;
  try {
    if (i32[pool + L.ALERTED] !== 0) Atomics.store(i32, pool + L.ALERTED, 0);
    for (const [id, { message, code }] of bootFailures) failedToStart(id, Object.assign(new Error(message), { code }));
    for (let count = withPool(workersWanted); count > 0 && startWorker(); count--);
    return watchForStall();
  } finally {
    isSupervising = false;
  }
}

/** One worker for each queued run that no idle worker will take. Under the guard. */
function workersWanted(): number {
  const threads = i32[pool + L.THREADS];
  const room = i32[pool + L.MAX_THREADS] - threads;
  if (room <= 0 || (threads > 0 && noGrowthUntil !== 0 && now() < noGrowthUntil)) return 0;
  drainInbox();
  const idle = workers().filter(isIdle);
  // IDLE runs never make a pool grow, but there must be one.
  const runs = i32[pool + L.READY] || Number(threads === 0 && hasAnyWork());
  const floor = i32[pool + L.DRAINING] === 0 && noGrowthUntil === 0 ? i32[pool + L.MIN_THREADS] : 0;
  return Math.min(room, Math.max(runs - idle.length, floor - threads));
}

function watchForStall(): number {
  const threads = Atomics.load(i32, pool + L.THREADS);
  const isStalled = threads > 0 && Atomics.load(i32, pool + L.STUCK) >= threads && hasAnyWork() &&
    threads < i32[pool + L.MAX_THREADS] + MOST_STAND_INS;
  if (!isStalled) {
    stall = undefined;
    return Infinity;
  }
  const picks = Atomics.load(i32, pool + L.PICKS);
  if (stall?.picks !== picks) stall = { picks, since: now() };
  else if (now() - stall.since >= STALL && now() >= noGrowthUntil && withPool(() => workers().every(isStuck))) {
    startWorker();
  }
  if (!isTimerSet) {
    isTimerSet = true;
    scheduleChore(STALL, () => (isTimerSet = false, supervise()));
  }
  return STALL;
}

function startWorker(): boolean {
  reserveStack();
  let id = 0;
  try {
    const worker = startMember({ url: WORKER_URL, role: "pool", onExit: (code, error) => stopped(id, code, error) });
    started.set(id = worker.id, worker);
    return true;
  } catch (error) {
    giveUp(error);
    return false;
  }
}

function stopped(id: number, code: number, error: unknown): void {
  readLetters();
  const failure = bootFailures.get(id);
  const cause = failure ? Object.assign(new Error(failure.message), { code: failure.code }) : error;
  failedToStart(id, cause ?? new Error(`The thread exited with code ${code}`));
  started.delete(id);
  // It may have been all that kept the process alive for its last note.
  if (hasMail()) watchMail();
  // After the caller has buried it.
  queueMicrotask(() => {
    removeBuried();
    supervise();
  });
}

/** Deals with the worker `id` if it never got as far as its loop. */
function failedToStart(id: number, cause: unknown): void {
  bootFailures.delete(id);
  const member = started.get(id)?.member;
  if (member === undefined || Atomics.load(i32, member * 2 + L.MODE) !== L.MODE_STARTING) return;
  const wasSupervising = isSupervising;
  // Its burial summons, which would start another in its place.
  isSupervising = true;
  try {
    endThread(id);
    bury(member, () => cause);
    giveUp(cause);
  } finally {
    isSupervising = wasSupervising;
  }
}

/** A worker could not start. If there is no other, fails all that is queued, rather than try again without end. */
function giveUp(cause: unknown): void {
  noGrowthUntil = now() + RETRY_DELAY;
  const { message, code } = (cause ?? {}) as { message?: string; code?: unknown };
  const error = code === "ERR_UNGUARDED_ENTRY"
    ? cause
    : withCode("ERR_WORKER_START_FAILED", new Error(`Cannot start a thread for the task: ${message}`, { cause }));
  for (let record; Atomics.load(i32, pool + L.THREADS) === 0 && (record = withPool(() => pick(ownMember))) !== 0;) {
    i32[ownMember * 2 + L.IN_TASK]--;
    fail(record, error);
  }
}

function hasBuried(): boolean {
  return withPool(() => members().some((member) => i32[member * 2 + L.CLOSED] === L.BURIED));
}

onPoolJoin(() => {
  if (!isPoolHost) return;
  helpers.supervise = supervise;
  onWake(() => {
    readLetters();
    supervise();
    if (hasBuried()) removeBuried();
  });
});
