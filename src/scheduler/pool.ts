/**
 * A pool, as the code that submits to it sees it: finding or making its cell, configuring it and getting a thread.
 *
 * The cell of a pool with no name is used again. Its `PRIVACY` is `PRIVATE` while its maker's view is the only one, and
 * a compare-exchange makes that `DROPPED` once the view has been collected. Finding the pool by its made-up name clears
 * the word for good. Finding a cell and reusing one are both done under the lock, so no view is left with a reused one.
 */

import { allocateList } from "../heap/alloc/allocator.ts";
import { reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { decode, encode, load, store } from "../objects/handles/slots.ts";
import { withCode } from "../platform/errors.ts";
import { process } from "../platform/runtime.ts";
import { sharedNow } from "../platform/shared_clock.ts";
import { ENFORCES_RESOURCE_LIMITS } from "../platform/threads/spawn.ts";
import { interrupted } from "./client/completions.ts";
import { runInline } from "./client/inline.ts";
import { recycle, shutDown } from "./host/shutdown.ts";
import { releaseSpareThread } from "./host/spare_thread.ts";
import { startSupervising, supervisorOf } from "./host/supervisor.ts";
import { joinScheduler } from "./join.ts";
import * as L from "./layout.ts";
import { findMember, isHost, nextSerial, pools, scheduler, withLock } from "./members.ts";
import { tasksOf } from "./queue/inspect.ts";
import { alertHost, hasAnyWork, notifyWorker, outdateWorkers, unparkAll } from "./queue/notify.ts";
import { drainInbox } from "./queue/queue.ts";
import { type CheckedSettings, defaultSettings } from "./settings.ts";

let privateViews: FinalizationRegistry<number> | undefined;

/** One thread's view of a pool. Views with the same name are of the same pool. Making one touches nothing. */
export class Pool {
  readonly name: string;
  readonly #isPrivate: boolean;
  #address = 0;

  /** `isPrivate` says that the name is made up. Unless another view uses it, the pool lasts only as long as this one. */
  constructor(name: string, isPrivate = false) {
    this.name = name;
    this.#isPrivate = isPrivate;
  }

  /** The pool's first word. */
  get address(): number {
    return this.#address || this.open();
  }

  /** Joins the scheduler, makes the pool if no thread has, and returns its first word. */
  open(): number {
    joinScheduler();
    if (isHost) startSupervising();
    if (this.#address !== 0) return this.#address;
    this.#address = inOperation(() => findOrAddPool(this.name, this.#isPrivate));
    if (this.#isPrivate) (privateViews ??= new FinalizationRegistry(markDropped)).register(this, this.#address);
    return this.#address;
  }

  get maxThreads(): number {
    const pool = this.address;
    return Atomics.load(i32, pool + L.MAX_THREADS);
  }

  /** The number of tasks that are queued, or held by a limiter. */
  get queueSize(): number {
    if (scheduler === 0 && isHost) return 0;
    const pool = this.address;
    return withLock(() => (drainInbox(pool), i32[pool + L.WAITING]));
  }

  /** A new id for a tracked task. */
  newTaskId(): number {
    return this.address && nextSerial();
  }

  /** Throws if the queue has reached `maxQueue`. Threads that submit at the same moment may each add one more. */
  checkQueue(): void {
    const pool = this.address;
    const limit = i32[pool + L.MAX_QUEUE];
    if (limit !== L.UNLIMITED && this.queueSize >= limit) throw queueFull(limit);
  }

  /** Whether any thread has given it settings. */
  get isConfigured(): boolean {
    const pool = this.address;
    return Atomics.load(i32, pool + L.SETTINGS_VERSION) !== 0;
  }

  /** Applies `settings`, and leaves the others. If one limit on threads would cross the other, both move. */
  configure(settings: CheckedSettings): void {
    const pool = this.address;
    const { preload, resourceLimits, minThreads, maxThreads } = settings;
    if (preload !== undefined) storeJson(pool / 2 + L.PRELOAD, preload);
    if (resourceLimits !== undefined && storeJson(pool / 2 + L.RESOURCE_LIMITS, resourceLimits)) {
      // A thread's limits are fixed when it starts.
      if (ENFORCES_RESOURCE_LIMITS) outdateWorkers(pool);
      else if (Object.keys(resourceLimits).length > 0) warnOfIgnoredLimits(this.name);
    }
    withLock(() => {
      const isRaised = (minThreads ?? 0) > (maxThreads ?? this.maxThreads);
      storeNumbers(pool, {
        ...settings,
        ...isRaised && { maxThreads: minThreads, hasSpareThread: false },
        minThreads: minThreads ?? Math.min(i32[pool + L.MIN_THREADS], maxThreads ?? Infinity),
      });
    });
    Atomics.add(i32, pool + L.SETTINGS_VERSION, 1);
    unparkAll(pool);
    if (hasAnyWork(pool) || i32[pool + L.MIN_THREADS] > 0) this.#requestThread();
  }

  /** Lets the pool start its spare thread, if it has one, as readily as the others. Returns the pool. */
  withSpareThread(): this {
    const pool = this.address;
    if (i32[pool + L.SPARE_THREAD] !== 0) releaseSpareThread(pool);
    return this;
  }

  /** As `notify` in `queue/notify.ts`, but the host starts a thread at once, since its caller may block next. */
  notify(isUrgent: boolean, isAlone = false): void {
    try {
      if (notifyWorker(this.#address, isUrgent, isAlone)) this.#requestThread();
    } catch {
      interrupted.pool = this.#address;
    }
  }

  #requestThread(): void {
    if (i32[this.#address + L.MAX_THREADS] === 0) runInline(this.#address);
    else if (isHost) supervisorOf(this.#address).supervise();
    else alertHost();
  }

  /** Waits up to `timeout` for queued and running tasks, and for every worker to end. Later tasks start new ones. */
  async shutdown(timeout: number): Promise<void> {
    requireHost("shutdown");
    if (scheduler !== 0) await shutDown(this.address, timeout);
  }

  /** Replaces every worker once its tasks have ended, and waits for the old ones to end. */
  async recycle(): Promise<void> {
    requireHost("recycle");
    if (scheduler !== 0) await recycle(this.address);
  }
}

/** The pool of `parallel` and `taskpool`. */
export const defaultPool: Pool = /* @__PURE__ */ new Pool("default");

function queueFull(limit: number): Error {
  const message = `Cannot queue the task: ${limit} are waiting already. Wait for some to finish, or raise maxQueue`;
  return withCode("ERR_QUEUE_FULL", new Error(message));
}

function requireHost(method: string): void {
  if (isHost) return;
  const message = `Cannot call ${method}() from a task or a ThreadWorker: call it in the thread that began the pool`;
  throw withCode("ERR_INVALID_STATE", new Error(message));
}

function warnOfIgnoredLimits(name: string): void {
  const message = `This runtime cannot enforce resourceLimits, so the threads of the pool "${name}" have none. ` +
    "Use maxTasksPerThread or recycle() to bound their memory";
  process.emitWarning(message, { code: "ERR_LIMITS_NOT_ENFORCED" });
}

/** Stores the JSON of `value`, or 0 if it is empty, and returns whether that changed the slot. */
function storeJson(slot: number, value: object): boolean {
  const json = Object.keys(value).length === 0 ? 0 : JSON.stringify(value);
  return load(undefined, slot) !== json && store(undefined, slot, json);
}

function storeNumbers(pool: number, settings: CheckedSettings): void {
  const set = (word: number, value: number | undefined): unknown =>
    value === undefined || Atomics.store(i32, pool + word, Math.min(value, L.UNLIMITED));
  set(L.MAX_THREADS, settings.maxThreads);
  if (settings.maxThreads !== undefined) set(L.SPARE_THREAD, settings.hasSpareThread ? L.SPARE_UNWATCHED : 0);
  set(L.MIN_THREADS, settings.minThreads);
  set(L.IDLE_TIMEOUT, settings.idleTimeout);
  set(L.MAX_QUEUE, settings.maxQueue);
  set(L.MAX_TASKS_PER_THREAD, settings.maxTasksPerThread);
}

/** In an operation. */
function findOrAddPool(name: string, isPrivate: boolean): number {
  const created = allocateList(L.POOL_LENGTH, 0);
  f64[created + L.POOL_NAME] = encode(name);
  f64[created + L.CREATED_AT] = sharedNow();
  const settings = defaultSettings();
  return withLock(() => {
    const all = pools();
    const found = all.find((pool) => decode(f64[pool / 2 + L.POOL_NAME]) === name);
    const pool = found ?? all.find(isVacant) ?? created * 2;
    Atomics.store(i32, pool + L.PRIVACY, found === undefined && isPrivate ? L.PRIVATE : 0);
    if (found !== undefined) return found;
    storeNumbers(pool, settings);
    const link = all.length === 0 ? scheduler / 2 + L.FIRST_POOL : all.at(-1)! / 2 + L.NEXT_POOL;
    if (pool === created * 2) f64[link] = reference(created, TAG_INTERNAL);
    else renew(pool, created);
    return pool;
  });
}

function markDropped(pool: number): void {
  Atomics.compareExchange(i32, pool + L.PRIVACY, L.PRIVATE, L.DROPPED);
}

/** Whether nobody can submit to `pool`, and all that it did is over. Under the lock. */
function isVacant(pool: number): boolean {
  return Atomics.load(i32, pool + L.PRIVACY) === L.DROPPED && i32[pool + L.DRAINING] === 0 &&
    findMember((member) => i32[member * 2 + L.WORKS_FOR] === pool) === undefined &&
    tasksOf(pool, L.DELAYED).length === 0;
}

/**
 * Gives a vacant pool the name and the blank figures of the new cell `model`. Its own cell is used again rather than
 * freed, since threads keep pools' addresses as hints. In an operation, under the lock.
 */
function renew(pool: number, model: number): void {
  const copy = (first: number, last: number): unknown =>
    f64.copyWithin(pool / 2 + first, model + first, model + last + 1);
  copy(L.POOL_NAME, L.RESOURCE_LIMITS);
  copy(L.COMPLETED, L.CREATED_AT);
  copy(L.WAIT_TIMES, L.POOL_LENGTH);
  i32[pool + L.SETTINGS_VERSION] = i32[pool + L.IS_WATCHED] = 0;
}
