/**
 * The one way in which a thread waits for another. Every lock, and `Channel`, is some state, a queue and `Rules`.
 *
 * A call that cannot go on adds a node to the queue and parks (`wait.ts`). Nothing is handed to a waiter: it is woken,
 * and takes what it wants itself. So a waiter that times out, is aborted or dies never has anything to give back. Only
 * the first **active** waiter may take, which is what makes the locks fair. A waiter is not active if its thread is
 * dead, or if it is async and its thread is blocked: it could not use its turn, and its thread may be blocked on the
 * very threads behind it.
 *
 * No wake-up is lost, because whatever could let a waiter go on is followed by `wakeFirst`, under the queue's spin
 * lock, which wakes the first active waiter if the rules say that it may succeed:
 *
 * | Event                                  | Who sees to the queue                                                |
 * |----------------------------------------|----------------------------------------------------------------------|
 * | the state changes under the spin lock  | the thread that changed it, in `change`                              |
 * | the state changes without it           | that thread, if it then sees the flag that `isOpen` has raised       |
 * | a waiter joins, fails again, or leaves | that waiter                                                          |
 * | a thread blocks                        | that thread, for each of its async waiters that is woken meanwhile   |
 * | it stops blocking                      | its async waiters that were passed over, which were marked as ready  |
 * | a thread dies                          | every waiter, since a death calls `wakeEveryWaiter`                  |
 *
 * `Condition` and `Barrier` have no state to take. They **grant** nodes instead, which removes them from the queue.
 */

import { i32 } from "../../heap/memory.ts";
import { busyWord, enter } from "../../heap/operation.ts";
import { acquireSpinLock } from "../../heap/spin_lock.ts";
import { isAlive, ownRecord, recordOf, SYNC_WORDS, threadId, wake } from "../../heap/threads/table.ts";
import { isTracing, WAITER_WOKEN } from "../../heap/trace_log.ts";
import { logEvent } from "../../heap/tracing.ts";
import { deferred, runDeferred, SOON } from "../../platform/engine/deferred.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { announceAsyncHolds } from "./async_holds.ts";
import { append, firstOf, isEmpty, nextOf, remove, spinLockOf, STATE, threadOf } from "./nodes.ts";
import type { Limits } from "./options.ts";
import { ensureSpareNode, markReady, returnNode, takeSpareNode, type WaitNode, waitNodes } from "./wait_nodes.ts";

// Words of a thread's record. The thread itself writes them, unless noted.
/** 1 from when the thread blocks with async waiters until they can run again. */
export const IS_BLOCKED = SYNC_WORDS;
/** Set by a thread that took over some of this one's permits, and cleared by this one: see `semaphore_state.ts`. */
export const HAS_LOST_PERMITS = SYNC_WORDS + 1;
/** For `deadlock.ts`: the queue that the thread waits in with no time limit, or 0. Cleared under its spin lock. */
export const DECLARED_QUEUE = SYNC_WORDS + 2;

// The states of a waiter's node. The first two are those in a queue.
export const BLOCKING = 0;
const ASYNC = 1;
const GRANTED = 2;
const REMOVED = 3;

// The outcomes of a request. Only `WAIT` is not final.
export const WAIT = 0;
export const DONE = 1;
export const ABANDONED = 2;
/** The request is blocking, and only its own thread could let it go on. */
export const HELD_HERE = 3;
export const WITHDRAWN = 4;

/** What one kind of lock allows. The functions run under the queue's spin lock, inside an operation. */
export interface Rules {
  /** The class's name, for messages. */
  readonly name: string;
  /** Takes what `request` wants, if it can, and returns the outcome. It makes no call after changing the state. */
  take(request: Request, isFirst: boolean): number;
  /**
   * Whether the waiter `first` may now succeed; `first` is 0 if there is none. Where the state also changes without
   * the spin lock, this raises a flag before it looks, and a thread that has changed the state looks at the flag.
   */
  isOpen(queue: number, first: number): boolean;
  /** Hears that a waiter has joined (1), or has left by itself (-1). */
  count?(queue: number, change: number): void;
  /** Follows each step of a request, outside the spin lock and the operation. It may be repeated. */
  afterStep?(request: Request): void;
}

/** A queue, the handle that keeps it alive, and its rules. */
export interface Place {
  readonly lock: object;
  readonly queue: number;
  readonly rules: Rules;
}

/** One call that may wait, from its first attempt to its outcome. */
export class Request implements Place {
  readonly lock: object;
  readonly queue: number;
  readonly rules: Rules;
  readonly limits: Limits;
  /** What is wanted, where the rules have a choice. */
  readonly mode: number;
  outcome: number = WAIT;
  /** Its node, from when it joins the queue until it has an outcome. */
  node: WaitNode | undefined = undefined;
  /** The node to join with, if the caller needs its value. Otherwise one is borrowed for the wait. */
  ownNode: WaitNode | undefined = undefined;
  /** Ends the sleep of an async request. */
  resume: (() => void) | undefined = undefined;
  /** For the rules' own use. */
  value: unknown = undefined;

  constructor(lock: object, queue: number, rules: Rules, limits: Limits, mode = 0) {
    this.lock = lock;
    this.queue = queue;
    this.rules = rules;
    this.limits = limits;
    this.mode = mode;
  }
}

/** This thread's async waiters that have been woken, and have not yet tried again. */
export const wokenWaiters: Set<Request> = new Set();

/** Has an async waiter of this thread's try again, in a microtask. */
export function unpark(waiter: Request): void {
  wokenWaiters.add(waiter);
  waiter.resume?.();
}

// Wake-ups are sent after the spin lock is released, since the first act of whoever is woken is to take it.
const threadsToWake: number[] = [];
const waitersToWake: Request[] = [];

/** Runs `action` under a queue's spin lock, and wakes whoever may go on. It throws only if `action` does not end. */
export function change<P extends Place, T>(place: P, action: (place: P) => T): T {
  const word = spinLockOf(place.queue);
  let result: T | undefined;
  let hasRun = false;
  try {
    enter(place.lock);
    try {
      acquireSpinLock(word);
      try {
        result = action(place);
        hasRun = true;
        wakeFirst(place);
      } finally {
        if (STORES_ARE_ORDERED) i32[word] = 0;
        else Atomics.store(i32, word, 0);
      }
    } finally {
      if (STORES_ARE_ORDERED) i32[busyWord] = 0;
      else Atomics.store(i32, busyWord, 0);
    }
    sendWakeUps(place.queue);
    announceAsyncHolds();
    if (place instanceof Request) place.rules.afterStep?.(place);
  } catch (error) {
    try {
      if ((error as { code?: unknown }).code === undefined) {
        deferred[deferred.length] = () => notify(place);
        SOON.then(runDeferred);
      }
    } catch { /* If the action has taken a lock, the caller must hear of it. */ }
    if (!hasRun) throw error;
  }
  return result as T;
}

/** Wakes whoever may go on, after a change that was made without the spin lock. It may be repeated. */
export function notify(place: Place): void {
  change(place, doNothing);
}

function doNothing(): void {}

function wakeFirst(place: Place): void {
  if (place instanceof Request && place.outcome !== WAIT) leaveQueue(place);
  const first = firstActive(place.queue);
  if (place.rules.isOpen(place.queue, first) && first !== 0) wakeLater(first);
}

/** The first active waiter of `queue`, or 0. It removes the dead ones that it passes. Under the spin lock. */
function firstActive(queue: number): number {
  if (isEmpty(queue)) return 0;
  for (let node = firstOf(queue), passed = 0; node !== 0; node = nextOf(node)) {
    const thread = threadOf(node);
    if (thread !== threadId && !isAlive(thread)) remove(queue, node, REMOVED);
    else if (i32[node * 2 + STATE] === BLOCKING) return node;
    else if (thread !== passed) {
      if (!isBlocked(thread)) return node;
      // The thread lowers its flag and then reads its ready list, so it finds this node or the next look finds it free.
      markAsyncWaiter(node);
      if (!isBlocked(thread)) return node;
      passed = thread;
    }
  }
  return 0;
}

function isBlocked(thread: number): boolean {
  return Atomics.load(i32, recordOf(thread) + IS_BLOCKED) !== 0;
}

function markAsyncWaiter(node: number): void {
  if (threadOf(node) === threadId) waitersToWake.push(waitNodes.get(node)!.waiter!);
  else markReady(node);
}

/** Wakes the waiter `node` at the end of the current `change`. */
function wakeLater(node: number): void {
  const isAsync = i32[node * 2 + STATE] === ASYNC;
  if (isAsync) markAsyncWaiter(node);
  if (!isAsync || threadOf(node) !== threadId) wakeThreadLater(threadOf(node));
}

/** Wakes the thread `id` at the end of the current `change`. */
export function wakeThreadLater(id: number): void {
  if (!threadsToWake.includes(id)) threadsToWake.push(id);
}

function sendWakeUps(queue: number): void {
  if (threadsToWake.length > 0 && isTracing()) threadsToWake.forEach((id) => logEvent(WAITER_WOKEN, queue, id));
  for (; threadsToWake.length > 0; threadsToWake.pop()) wake(threadsToWake[threadsToWake.length - 1]);
  if (waitersToWake.length === 0) return;
  for (const waiter of waitersToWake) if (waiter.node !== undefined) unpark(waiter);
  waitersToWake.length = 0;
}

/** Ends the wait of `node` with success, whatever its thread does meanwhile. Under the spin lock, in a `change`. */
export function grant(queue: number, node: number): void {
  wakeLater(node);
  remove(queue, node, GRANTED);
}

/** Grants the longest waiter, if there is one. */
export function grantOne({ queue }: Place): void {
  const node = firstLiving(queue);
  if (node !== 0) grant(queue, node);
}

/** Grants every waiter. */
export function grantAll({ queue }: Place): void {
  for (let node; (node = firstOf(queue)) !== 0;) grant(queue, node);
}

/** The waiter to grant: the first active one or, failing that, the first that lives, or 0. Under the spin lock. */
export function firstLiving(queue: number): number {
  return firstActive(queue) || firstOf(queue);
}

/** Wakes every waiter of `queue`, for a change that ends all their waits. Under the spin lock, in a `change`. */
export function wakeAll(queue: number): void {
  for (let node = firstOf(queue); node !== 0; node = nextOf(node)) wakeLater(node);
}

/** Tries `request` once, without joining the queue, and returns its outcome. */
export function attempt(request: Request): number {
  // What is deferred may be the release of the very lock that is wanted.
  runDeferred();
  return change(request, tryToTake);
}

/** Tries `request`, and returns its outcome. If that is `WAIT`, it is in the queue. */
export function poll(request: Request): number {
  if (request.outcome !== WAIT) return request.outcome;
  if ((request.node ?? request.ownNode) === undefined) ensureSpareNode(request.lock);
  return change(request, takeOrJoin);
}

/** Takes `request` out of its queue. Its outcome is then `WITHDRAWN`, unless it has been granted or had one already. */
export function withdraw(request: Request): void {
  change(request, giveUp);
}

function isGranted({ node }: Request): boolean {
  return node !== undefined && i32[node.cell * 2 + STATE] === GRANTED;
}

function tryToTake(request: Request): number {
  if (isGranted(request)) return request.outcome = DONE;
  const first = firstActive(request.queue);
  return request.outcome = request.rules.take(request, first === 0 || first === request.node?.cell);
}

function takeOrJoin(request: Request): number {
  if (tryToTake(request) === WAIT && request.node === undefined) {
    const { isAsync } = request.limits;
    const node = request.ownNode ?? takeSpareNode();
    append(request.queue, node.cell, request.mode, isAsync ? ASYNC : BLOCKING);
    request.node = node;
    if (isAsync) node.waiter = request;
    request.rules.count?.(request.queue, 1);
  }
  return request.outcome;
}

function giveUp(request: Request): void {
  if (request.outcome === WAIT) request.outcome = isGranted(request) ? DONE : WITHDRAWN;
}

function leaveQueue(request: Request): void {
  const { queue, rules, node } = request;
  if (node === undefined) return;
  const declared = ownRecord + DECLARED_QUEUE;
  if (!request.limits.isAsync && i32[declared] === queue) Atomics.store(i32, declared, 0);
  if (i32[node.cell * 2 + STATE] < GRANTED) {
    remove(queue, node.cell, REMOVED);
    rules.count?.(queue, -1);
  }
  request.node = node.waiter = undefined;
  if (node !== request.ownNode) returnNode(node);
}
