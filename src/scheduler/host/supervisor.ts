/**
 * The host's duties: starting workers, and noticing those that fail to start or are killed. It does them when it
 * submits, when it is woken and before it blocks, so they get done whichever way it waits.
 */

import { i32 } from "../../heap/memory.ts";
import { endThread } from "../../heap/threads/table.ts";
import { observeParking, onWake } from "../../heap/threads/wake.ts";
import { load } from "../../objects/handles/slots.ts";
import { withCode } from "../../platform/errors.ts";
import { now, scheduleChore } from "../../platform/event_loop.ts";
import { onLoopEmpty } from "../../platform/loop_end.ts";
import { checkCompletions } from "../client/completions.ts";
import { runInline } from "../client/inline.ts";
import * as L from "../layout.ts";
import { isDedicated, ownMember, pools, scheduler, withLock, workersOf } from "../members.ts";
import { announceThread } from "../observe/channels.ts";
import { bootFailures, readPorts } from "../ports.ts";
import { tasksOf } from "../queue/inspect.ts";
import { hasAnyWork, isBlocked, isIdle } from "../queue/notify.ts";
import { drainInbox, pick } from "../queue/queue.ts";
import { WORKER_MAIN } from "../worker/loop.ts";
import { finishWorkers } from "./exit.ts";
import { keepAliveForOthers } from "./keep_alive.ts";
import { killOverdueTasks } from "./killing.ts";
import { fail, reap, removeReaped } from "./reaping.ts";
import { SpareThread } from "./spare_thread.ts";
import { type Child, children, startMember, workerThreads } from "./threads.ts";

/** The most compensation threads that a pool adds, past `maxThreads`, in place of blocked ones. */
const MOST_COMPENSATION_THREADS = 64;
/** How many milliseconds every worker must be blocked, with tasks waiting and none starting, before one is added. */
const STALL_TIMEOUT = 25;
/** How many milliseconds a pool that can add no thread must be stalled before it may count as used up. */
const USED_UP_TIMEOUT = 500;
/** How many milliseconds a pool makes do with the workers that it has after one has failed to start. */
const RETRY_DELAY = 1000;
/** How many milliseconds a blocked host sleeps at a time while a worker is starting. */
const START_POLL_INTERVAL = 50;

const supervisors = new Map<number, Supervisor>();
let isSupervising = false;

/** What the host alone knows of one pool. */
class Supervisor {
  readonly #pool: number;
  /** When a worker may be started again after a failure, or 0 if none has failed. */
  #retryAt = 0;
  /** The pool's `PICKS` when every worker was first seen to be blocked, and that time. */
  #stall: { picks: number; since: number } | undefined;
  /** The pool's `PICKS` after it last refused tasks for being used up. While that stands, it refuses more at once. */
  #usedUpAt = -1;
  #isTimerSet = false;
  readonly #spareThread: SpareThread;

  constructor(pool: number) {
    this.#pool = pool;
    this.#spareThread = new SpareThread(pool);
  }

  /** Starts the workers that are called for, and returns how soon it must be called again, in milliseconds. */
  supervise(): number {
    const pool = this.#pool;
    if (i32[pool + L.MAX_THREADS] === 0 && hasAnyWork(pool)) runInline(pool);
    this.#spareThread.releaseIfNeeded();
    for (let count = this.#workersWanted(); count > 0 && this.#startWorker(); count--);
    const isWatching = this.#spareThread.watch();
    if (!this.#compensate() && !isWatching) return Infinity;
    if (!this.#isTimerSet) scheduleChore(STALL_TIMEOUT, () => (this.#isTimerSet = false, this.supervise()));
    this.#isTimerSet = true;
    return STALL_TIMEOUT;
  }

  /** One worker is wanted for each queued task that no idle worker will take. */
  #workersWanted(): number {
    const pool = this.#pool;
    if (Atomics.load(i32, pool + L.THREADS) >= i32[pool + L.MAX_THREADS]) return 0;
    return withLock(() => {
      const threads = i32[pool + L.THREADS];
      if (threads > 0 && this.#retryAt !== 0 && now() < this.#retryAt) return 0;
      drainInbox(pool);
      // IDLE tasks never make a pool grow, but they need one thread.
      const tasks = i32[pool + L.READY] || Number(threads === 0 && hasAnyWork(pool));
      const fewest = i32[pool + L.DRAINING] === 0 && this.#retryAt === 0 ? i32[pool + L.MIN_THREADS] : 0;
      const wanted = Math.max(tasks - workersOf(pool).filter(isIdle).length, fewest - threads);
      // Workers that have retired with unfinished tasks may double the pool. Past that, only a stall adds a thread.
      const most = i32[pool + L.MAX_THREADS];
      return Math.min(wanted, most - threads, 2 * most - threads - this.#countRetiring());
    });
  }

  #countRetiring(): number {
    return workerThreads(this.#pool).filter(({ member }) =>
      i32[member * 2 + L.STATUS] === L.NOT_WORKING && i32[member * 2 + L.ASYNC_TASKS] > 0
    ).length;
  }

  /**
   * Adds a thread past `maxThreads` if every worker has been blocked for a while, with tasks waiting. Returns whether
   * the pool is stalled like that.
   */
  #compensate(): boolean {
    const pool = this.#pool;
    const threads = Atomics.load(i32, pool + L.THREADS);
    // No other thread has an actor's state.
    if (threads > 0 && isDedicated(pool)) return false;
    const most = i32[pool + L.MAX_THREADS];
    const isStalled = threads + most > 0 && Atomics.load(i32, pool + L.BLOCKED) >= threads && hasAnyWork(pool);
    const isFull = isStalled && threads + this.#countRetiring() >= most + MOST_COMPENSATION_THREADS;
    if (!isStalled || (isFull && !this.#isMostlyOverdue())) {
      this.#stall = undefined;
      return false;
    }
    const picks = Atomics.load(i32, pool + L.PICKS);
    if (this.#stall?.picks !== picks) this.#stall = { picks, since: now() };
    const timeout = !isFull ? STALL_TIMEOUT : picks === this.#usedUpAt ? 0 : USED_UP_TIMEOUT;
    const isDue = now() >= Math.max(this.#stall.since + timeout, this.#retryAt);
    if (isDue && withLock(() => workersOf(pool).every(isBlocked))) {
      if (!isFull) this.#startWorker();
      else while (this.#failNext(usedUp(threads))) this.#usedUpAt = Atomics.load(i32, pool + L.PICKS);
    }
    return true;
  }

  /** Whether most of the pool's threads are running nothing but tasks that have been given up on. */
  #isMostlyOverdue(): boolean {
    return withLock(() => {
      const running = tasksOf(this.#pool, L.RUNNING);
      const workerOf = (record: number): number => i32[record * 2 + L.WORKER];
      const lost = new Set(running.map(workerOf));
      for (const record of running) if (i32[record * 2 + L.OVERDUE] === 0) lost.delete(workerOf(record));
      return 2 * lost.size > workerThreads(this.#pool).length;
    });
  }

  /** Fails the next queued task with `error`, and returns whether there was one. */
  #failNext(error: unknown): boolean {
    const record = withLock(() => pick(this.#pool));
    if (record === 0) return false;
    i32[ownMember * 2 + L.SYNC_TASKS]--;
    fail(record, error);
    return true;
  }

  #startWorker(): boolean {
    try {
      const resourceLimits = JSON.parse(load(undefined, this.#pool / 2 + L.RESOURCE_LIMITS) as string || "{}");
      const onExit = (code: number, error: unknown): void => {
        announceExit(code, error);
        this.#exited(worker, code, error);
      };
      const worker = startMember({ ...WORKER_MAIN, pool: this.#pool, resourceLimits, onExit });
      const announceExit = announceThread(this.#pool, worker.thread.runtimeId);
      return true;
    } catch (error) {
      // A full stack is no fault of the pool's, and the submitter tries again from an empty one.
      if (error instanceof RangeError && !("code" in error)) throw error;
      this.#giveUp(error);
      return false;
    }
  }

  #exited(worker: Child, code: number, error: unknown): void {
    readPorts();
    this.checkStarted(worker, bootFailures.get(worker.id) ?? error ?? new Error(`The thread exited with code ${code}`));
    // The worker may have been all that kept the process alive for its last event.
    checkCompletions();
    // The caller reaps it first.
    queueMicrotask(superviseAll);
  }

  /** Deals with a worker that has failed with `cause`, if it never got as far as its loop. */
  checkStarted({ id, member }: Child, cause: unknown): void {
    bootFailures.delete(id);
    if (Atomics.load(i32, member * 2 + L.STATUS) !== L.STARTING) return;
    endThread(id);
    reap(member, () => cause);
    this.#giveUp(cause);
  }

  /** A worker could not start. If there is no other, this fails all that is queued rather than try without end. */
  #giveUp(cause: unknown): void {
    this.#retryAt = now() + RETRY_DELAY;
    const { message, code } = (cause ?? {}) as { message?: string; code?: unknown };
    const error = code === "ERR_UNGUARDED_ENTRY"
      ? cause
      : withCode("ERR_WORKER_START_FAILED", new Error(`Cannot start a thread for the task: ${message}`, { cause }));
    while (Atomics.load(i32, this.#pool + L.THREADS) === 0 && this.#failNext(error));
  }
}

function usedUp(threads: number): Error {
  const message = `Cannot run the task: the pool's ${threads} threads are held by tasks that timed out or were ` +
    "aborted, and have not returned. Submit such tasks through with({ kill: true }), or have them watch parallel.signal";
  return withCode("ERR_POOL_EXHAUSTED", new Error(message));
}

/** The supervisor of `pool`. Only the host has any. */
export function supervisorOf(pool: number): Supervisor {
  if (!supervisors.has(pool)) supervisors.set(pool, new Supervisor(pool));
  return supervisors.get(pool)!;
}

/** Does the duties of every pool, and returns how soon it must be called again, in milliseconds. */
function superviseAll(): number {
  if (Atomics.load(i32, scheduler + L.ALERTED) !== 0) Atomics.store(i32, scheduler + L.ALERTED, 0);
  for (const [id, error] of bootFailures) {
    const worker = children.get(id);
    if (worker !== undefined) supervisorOf(worker.pool).checkStarted(worker, error);
  }
  const nextKill = killOverdueTasks();
  removeReaped();
  const inUse = withLock(pools).filter(isInUse);
  return inUse.reduce((soonest, pool) => Math.min(soonest, supervisorOf(pool).supervise()), nextKill);
}

function isInUse(pool: number): boolean {
  return Atomics.load(i32, pool + L.THREADS) + i32[pool + L.MIN_THREADS] > 0 || hasAnyWork(pool);
}

/**
 * A worker can fail before any of the library's code has run in it, and then it wakes nobody. So a host that is about
 * to block asks after those that are starting. Returns how soon it must be called again, in milliseconds.
 */
function checkStartingWorkers(): number {
  let soonest = Infinity;
  for (const worker of workerThreads()) {
    if (Atomics.load(i32, worker.member * 2 + L.STATUS) !== L.STARTING) continue;
    const failure = worker.thread.readFailure();
    if (failure !== undefined) supervisorOf(worker.pool).checkStarted(worker, failure);
    soonest = START_POLL_INTERVAL;
  }
  return soonest;
}

/** Has the host do its duties from now on, whenever it is woken or is about to block. */
export function startSupervising(): void {
  if (isSupervising) return;
  observeParking({ beforeSleep: () => Math.min(superviseAll(), checkStartingWorkers()) });
  onWake(() => {
    superviseAll();
    if (i32[scheduler + L.HOST_WAITS] !== 0) keepAliveForOthers(checkCompletions);
  });
  // The microtask comes after the other listeners.
  onLoopEmpty(() => void Promise.resolve().then(finishWorkers));
  isSupervising = true;
}
