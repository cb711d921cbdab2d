/** This thread's pool: joining it, its guard, and its list of members. */

import { allocateList } from "../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { withSpinLock } from "../heap/spin_lock.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { pin } from "../heap/gc/roots.ts";
import { threadId, wake } from "../heap/threads/table.ts";
import { coreCount } from "../platform/runtime.ts";
import { LITTLE, reserveStack } from "../platform/engine/stack.ts";
import { threadBrief } from "../platform/threads/threads.ts";
import * as L from "./layout.ts";

/** What a thread that is started into a pool finds in its brief's data. */
export interface Membership {
  pool: number;
  member: number;
}

/** ArkTS programs may count on three tasks running at once. */
const FEWEST_DEFAULT_THREADS = 3;
const DEFAULT_IDLE_TIMEOUT = 30_000;

/** The pool's cell and its first word, and this thread's member. All are 0 until `joinPool`. */
export let poolCell = 0;
export let pool = 0;
export let ownMember = 0;
/** Whether this thread is the pool's host. */
export const isPoolHost: boolean = threadBrief === undefined;

const joinListeners: (() => void)[] = [];
/** The ids of the threads given to `wakeLater`. A step that can afford no call adds to it directly. */
export const toWake: number[] = [];

/** Calls `listener` once this thread has joined its pool. */
export function onPoolJoin(listener: () => void): void {
  if (pool !== 0) listener();
  else joinListeners.push(listener);
}

/** Joins this thread's pool, which is made if this is its host. No thread is started. */
export function joinPool(): void {
  if (pool !== 0) return;
  reserveStack();
  inOperation(() => {
    const inherited = threadBrief?.data as Membership | undefined;
    poolCell = inherited?.pool ?? allocateList(L.PAGE_LIST_LENGTH, 0);
    pin(poolCell);
    pool = poolCell * 2;
    ownMember = inherited?.member ?? addMember(threadId, L.NO_WORKER);
    pin(ownMember);
    if (inherited === undefined) {
      i32[pool + L.HOST_THREAD] = threadId;
      i32[pool + L.MAX_THREADS] = Math.max(coreCount(), FEWEST_DEFAULT_THREADS);
      i32[pool + L.IDLE_TIMEOUT] = DEFAULT_IDLE_TIMEOUT;
    }
  });
  for (const listener of joinListeners) listener();
}

/** Runs `action` under the pool's guard, and then wakes the threads given to `wakeLater`. */
export function withPool<T>(action: () => T): T {
  reserveStack(LITTLE);
  try {
    return withSpinLock(pool + L.GUARD, action);
  } finally {
    wakeThoseDue();
  }
}

/** Wakes the threads given to `wakeLater`. For a hot path that takes the guard by itself, once it has released it. */
export function wakeThoseDue(): void {
  for (; toWake.length > 0; toWake.pop()) wake(toWake[toWake.length - 1]);
}

/** Runs `action` inside a heap operation and under the pool's guard, as it must if it touches a traced slot. */
export function withPoolInOperation<T>(action: () => T): T {
  return inOperation(() => withPool(action));
}

/** Wakes a member's thread once the guard is released, since that takes a system call. Under the guard. */
export function wakeLater(member: number): void {
  toWake.push(i32[member * 2 + L.THREAD]);
}

/** Adds a member for the thread `id`. In an operation. */
export function addMember(id: number, mode: number): number {
  const member = allocateList(L.MEMBER_LENGTH, 0);
  i32[member * 2 + L.THREAD] = id;
  i32[member * 2 + L.MODE] = mode;
  i32[member * 2 + L.OUTBOX] = L.OUTBOX_ASLEEP;
  return withPool(() => {
    // At the end, so that the oldest workers are woken first, and the newest are the ones to expire.
    const last = members().at(-1);
    f64[last === undefined ? poolCell + L.FIRST_MEMBER : last + L.NEXT_MEMBER] = reference(member, TAG_INTERNAL);
    if (mode === L.MODE_STARTING) {
      Atomics.add(i32, pool + L.THREADS, 1);
      i32[pool + L.STARTING]++;
    }
    return member;
  });
}

/** Takes `member` off the list. In an operation, under the guard. */
export function removeMember(member: number): void {
  const all = members();
  const before = all[all.indexOf(member) - 1];
  f64[before === undefined ? poolCell + L.FIRST_MEMBER : before + L.NEXT_MEMBER] = f64[member + L.NEXT_MEMBER];
}

/** The members, oldest first. Under the guard, outside which another thread's member may be freed. */
export function members(): number[] {
  const all: number[] = [];
  for (let cell = cellOf(f64[poolCell + L.FIRST_MEMBER]); cell !== 0; cell = cellOf(f64[cell + L.NEXT_MEMBER])) {
    all.push(cell);
  }
  return all;
}

/** The members that take tasks, or will once they have started. Under the guard. */
export function workers(): number[] {
  return members().filter((member) => i32[member * 2 + L.MODE] !== L.NO_WORKER);
}

/** A number that no other ticket or parcel of this pool has, until two billion more have been taken. */
export function nextSerial(): number {
  joinPool();
  return (Atomics.add(i32, pool + L.SERIAL, 1) >>> 0) % 0x7fffffff + 1;
}
