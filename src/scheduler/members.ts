/** This thread's place in the scheduler, the scheduler's lock, and its lists of members and pools. */

import { allocateList } from "../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { pin } from "../heap/gc/roots.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { withSpinLock } from "../heap/spin_lock.ts";
import { threadId, wake } from "../heap/threads/table.ts";
import { runtimeThreadId, threadBrief } from "../platform/threads/threads.ts";
import * as L from "./layout.ts";

/** What a thread that the library starts is told of its parent's scheduler. */
export interface Membership {
  scheduler: number;
  member: number;
}

/** The scheduler's first word, and this thread's member. Both are 0 until `becomeMember`. */
export let scheduler = 0;
export let ownMember = 0;
/** The pool that this thread is a worker of, or 0. */
export let ownPool = 0;
/** Whether this thread is its scheduler's host. Unlike `isHostThread`, it is false in a `ThreadWorker`. */
export const isHost: boolean = threadBrief === undefined;

/** The threads to wake once the lock has been released, since waking takes a system call. */
const wakeUps: number[] = [];

/** Takes the place that `inherited` names, or makes a new scheduler. Only `joinScheduler` calls this. */
export function becomeMember(inherited: Membership | undefined): void {
  inOperation(() => {
    scheduler = inherited?.scheduler ?? allocateList(L.SCHEDULER_LENGTH, 0) * 2;
    pin(scheduler / 2);
    pin(ownMember = inherited?.member ?? addMember(threadId, 0));
    ownPool = i32[ownMember * 2 + L.WORKS_FOR];
    i32[ownMember * 2 + L.RUNTIME_THREAD] = runtimeThreadId;
    if (inherited === undefined) i32[scheduler + L.HOST_THREAD] = threadId;
  });
}

/** Runs `action` under the scheduler's lock. If it touches a traced slot, the caller must be in a heap operation. */
export function withLock<T>(action: () => T): T {
  try {
    return withSpinLock(scheduler + L.LOCK, action);
  } finally {
    flushWakeUps();
  }
}

/** Wakes the thread of `member` once the lock has been released. Under the lock. */
export function wakeLater(member: number): void {
  wakeUps.push(i32[member * 2 + L.THREAD]);
}

/** Wakes the threads that were given to `wakeLater`. A hot path that takes the lock by itself must call this. */
export function flushWakeUps(): void {
  for (; wakeUps.length > 0; wakeUps.pop()) wake(wakeUps[wakeUps.length - 1]);
}

/** Adds a member for the thread `id`, which is a worker of `pool` unless that is 0. In an operation. */
export function addMember(id: number, pool: number): number {
  const member = allocateList(pool === 0 ? L.MEMBER_LENGTH : L.WORKER_LENGTH, 0);
  i32[member * 2 + L.THREAD] = id;
  i32[member * 2 + L.WORKS_FOR] = pool;
  i32[member * 2 + L.COMPLETIONS] = L.WANTS_WAKE_UP;
  withLock(() => {
    // It goes at the end, so that the oldest workers are woken first and the newest are the ones to expire.
    f64[linkAfter(members().at(-1))] = reference(member, TAG_INTERNAL);
    if (pool === 0) return;
    i32[member * 2 + L.STATUS] = L.STARTING;
    Atomics.add(i32, pool + L.THREADS, 1);
  });
  return member;
}

/** Takes `member` off the list. In an operation, under the lock. */
export function removeMember(member: number): void {
  const all = members();
  f64[linkAfter(all[all.indexOf(member) - 1])] = f64[member + L.NEXT_MEMBER];
}

function linkAfter(member: number | undefined): number {
  return member === undefined ? scheduler / 2 + L.FIRST_MEMBER : member + L.NEXT_MEMBER;
}

/** The cells of the list that begins at the slot `first`, and goes on through each cell's slot `next`. */
export function listFrom(first: number, next: number): number[] {
  const cells: number[] = [];
  for (let cell = cellOf(f64[first]); cell !== 0; cell = cellOf(f64[cell + next])) cells.push(cell);
  return cells;
}

/**
 * The members, oldest first. Under the lock, outside which another thread's member may be freed. A heap operation
 * prevents that too, and will do if the list is only a hint.
 */
export function members(): number[] {
  return listFrom(scheduler / 2 + L.FIRST_MEMBER, L.NEXT_MEMBER);
}

/** The oldest member that passes `test`. Each that it looks at costs a cache miss, so it stops there. Under the lock. */
export function findMember(test: (member: number) => boolean): number | undefined {
  let member = cellOf(f64[scheduler / 2 + L.FIRST_MEMBER]);
  while (member !== 0 && !test(member)) member = cellOf(f64[member + L.NEXT_MEMBER]);
  return member || undefined;
}

/** The member of the thread `id`, if it has one. Under the lock. */
export function memberOf(id: number): number | undefined {
  return findMember((member) => i32[member * 2 + L.THREAD] === id);
}

/** The members that take tasks from `pool`, or will once they have started. As for `members`. */
export function workersOf(pool: number): number[] {
  return members().filter((member) =>
    i32[member * 2 + L.WORKS_FOR] === pool && i32[member * 2 + L.STATUS] !== L.NOT_WORKING
  );
}

/** The pools, oldest first. Under the lock. */
export function pools(): number[] {
  return listFrom(scheduler / 2 + L.FIRST_POOL, L.NEXT_POOL).map((cell) => cell * 2);
}

/** Whether `pool` is an actor's. */
export function isDedicated(pool: number): boolean {
  return i32[pool + L.DEDICATED_TO] !== 0;
}

/** Whether this thread has begun a task that has not finished. */
export function hasUnfinishedTask(): boolean {
  return ownMember !== 0 && i32[ownMember * 2 + L.SYNC_TASKS] + i32[ownMember * 2 + L.ASYNC_TASKS] > 0;
}

/** A number that no other task id or transfer key has, until two billion more have been taken. */
export function nextSerial(): number {
  return (Atomics.add(i32, scheduler + L.SERIAL, 1) >>> 0) % 0x7fffffff + 1;
}
