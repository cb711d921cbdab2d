/** A pool, as the code that submits to it sees it: finding or making its cell, its settings, and getting it a thread. */

import { allocateList } from "../heap/alloc/allocator.ts";
import { reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { decode, encode, store } from "../objects/handles/slots.ts";
import { withCode } from "../platform/errors.ts";
import { coreCount } from "../platform/runtime.ts";
import { interrupted } from "./client/completions.ts";
import { runInline } from "./client/inline.ts";
import { shutDown } from "./host/shutdown.ts";
import { startSupervising, supervisorOf } from "./host/supervisor.ts";
import { joinScheduler } from "./join.ts";
import * as L from "./layout.ts";
import { isHost, nextSerial, pools, scheduler, withLock } from "./members.ts";
import { alertHost, hasAnyWork, notifyWorker, unparkAll } from "./queue/notify.ts";
import { drainInbox } from "./queue/queue.ts";

/** Settings that have been checked. What is left out stays as it is. */
export interface PoolSettings {
  minThreads?: number;
  maxThreads?: number;
  idleTimeout?: number;
  maxQueue?: number;
  preload?: string[];
}

/** ArkTS programs may count on three tasks running at once. */
const FEWEST_DEFAULT_THREADS = 3;
const DEFAULT_IDLE_TIMEOUT = 30_000;

/** One thread's view of a pool. Views with the same name are of the same pool. Making one touches nothing. */
export class Pool {
  readonly name: string;
  #address = 0;

  constructor(name: string) {
    this.name = name;
  }

  /** The pool's first word. */
  get address(): number {
    return this.#address || this.open();
  }

  /** Joins the scheduler, makes the pool if no thread has, and returns its first word. */
  open(): number {
    joinScheduler();
    if (isHost) startSupervising();
    return this.#address ||= inOperation(() => findOrAddPool(this.name));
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

  /** Applies `settings`. Where one limit on threads would cross the other, that moves with it. */
  configure({ minThreads, maxThreads, idleTimeout, maxQueue, preload }: PoolSettings): void {
    const pool = this.address;
    const set = (word: number, value: number | undefined): unknown =>
      value === undefined || Atomics.store(i32, pool + word, Math.min(value, L.UNLIMITED));
    if (preload !== undefined) store(undefined, pool / 2 + L.PRELOAD, JSON.stringify(preload));
    set(L.MAX_THREADS, maxThreads ?? Math.max(this.maxThreads, minThreads ?? 0));
    set(L.MIN_THREADS, minThreads ?? Math.min(i32[pool + L.MIN_THREADS], this.maxThreads));
    set(L.IDLE_TIMEOUT, idleTimeout);
    set(L.MAX_QUEUE, maxQueue);
    Atomics.add(i32, pool + L.SETTINGS_VERSION, 1);
    unparkAll(pool);
    if (hasAnyWork(pool) || i32[pool + L.MIN_THREADS] > 0) this.#requestThread();
  }

  /** As `notify` in `queue/notify.ts`, except that the host starts a thread at once, since its caller may block next. */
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

  /** Waits for the queued and running tasks, and then for every worker to end. Later tasks start new ones. */
  async shutdown(): Promise<void> {
    if (!isHost) {
      const message =
        "Cannot shut a pool down from a task or a ThreadWorker: call shutdown() in the thread that began it";
      throw withCode("ERR_INVALID_STATE", new Error(message));
    }
    if (scheduler !== 0) await shutDown(this.address);
  }
}

/** The pool of `parallel` and `taskpool`. */
export const defaultPool: Pool = /* @__PURE__ */ new Pool("default");

function queueFull(limit: number): Error {
  const message = `Cannot queue the task: ${limit} are waiting already. Wait for some to finish, or raise maxQueue`;
  return withCode("ERR_QUEUE_FULL", new Error(message));
}

/** In an operation. */
function findOrAddPool(name: string): number {
  const created = allocateList(L.POOL_LENGTH, 0);
  f64[created + L.POOL_NAME] = encode(name);
  i32[created * 2 + L.MAX_THREADS] = Math.max(coreCount(), FEWEST_DEFAULT_THREADS);
  i32[created * 2 + L.IDLE_TIMEOUT] = DEFAULT_IDLE_TIMEOUT;
  i32[created * 2 + L.MAX_QUEUE] = L.UNLIMITED;
  return withLock(() => {
    const all = pools();
    const found = all.find((pool) => decode(f64[pool / 2 + L.POOL_NAME]) === name);
    if (found !== undefined) return found;
    const link = all.length === 0 ? scheduler / 2 + L.FIRST_POOL : all.at(-1)! / 2 + L.NEXT_POOL;
    f64[link] = reference(created, TAG_INTERNAL);
    return created * 2;
  });
}
