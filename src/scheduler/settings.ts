/** The pool's settings, which all its threads share. */

import { i32 } from "../heap/memory.ts";
import { store } from "../objects/handles/slots.ts";
import * as L from "./layout.ts";
import { joinPool, pool, poolCell } from "./members.ts";
import "./client/submit.ts";
import { hasAnyWork, requestThread, rouseAll } from "./queue/notify.ts";

/** Settings that have been checked. */
export interface PoolSettings {
  minThreads?: number;
  maxThreads?: number;
  idleTimeout?: number;
  maxQueue?: number;
  preload?: string[];
}

/** The pool's `minThreads` and `maxThreads`. */
export function threadLimits(): { min: number; max: number } {
  joinPool();
  return { min: Atomics.load(i32, pool + L.MIN_THREADS), max: Atomics.load(i32, pool + L.MAX_THREADS) };
}

/** Applies `settings`. Where one limit on threads would cross the other, that moves with it. */
export function changeSettings({ minThreads, maxThreads, idleTimeout, maxQueue, preload }: PoolSettings): void {
  const { min, max } = threadLimits();
  if (preload !== undefined) store(undefined, poolCell + L.PRELOAD, JSON.stringify(preload));
  Atomics.store(i32, pool + L.MAX_THREADS, maxThreads ?? Math.max(max, minThreads ?? 0));
  Atomics.store(i32, pool + L.MIN_THREADS, minThreads ?? Math.min(min, maxThreads ?? min));
  if (idleTimeout !== undefined) Atomics.store(i32, pool + L.IDLE_TIMEOUT, Math.min(idleTimeout, L.NEVER));
  if (maxQueue !== undefined) Atomics.store(i32, pool + L.MAX_QUEUE, maxQueue < 2 ** 31 ? maxQueue : 0);
  Atomics.add(i32, pool + L.SETTINGS_VERSION, 1);
  rouseAll();
  if (hasAnyWork() || threadLimits().min > 0) requestThread();
}
