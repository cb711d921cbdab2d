/**
 * The one way in which a thread waits for another. Every lock, and `Channel`, is some state, a queue and `Rules`.
 *
 * A thread that cannot go on adds a node to the queue and sleeps (`blocking.ts`, `async_wait.ts`). Nothing is handed
 * to a sleeper: it is woken, and takes what it wants itself. So a waiter that times out, is aborted or dies never
 * has anything to give back. Only the first **active** waiter may take, which is what makes the locks fair. A waiter
 * is not active if its thread is dead, or if it is async and its thread is blocked: it could not use its turn, and
 * its thread may be blocked on the very threads behind it.
 *
 * No wake-up is lost, because whatever could let a waiter go on is followed by a `settle`, under the queue's guard,
 * which wakes the first active waiter if the rules say that it may succeed:
 *
 * | Event                                   | Who settles                                                    |
 * |-----------------------------------------|----------------------------------------------------------------|
 * | the state changes under the guard       | the thread that changed it, in `change`                        |
 * | the state changes without the guard     | that thread, if it then sees the flag that `isOpen` has raised |
 * | a waiter joins, fails again, or leaves  | that waiter                                                    |
 * | a thread with async waiters blocks      | that thread; and afterwards its waiters try again              |
 * | a thread dies                           | every waiter, since a death wakes every thread                 |
 *
 * `Condition` and `Barrier` have no state to take. They **grant** nodes instead, which removes them from the queue.
 * A grant to a call that then overflows its stack would be lost, so their waits begin with `reserveStack`.
 */

import { acquireSpinLock } from "../../heap/spin_lock.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { busyWord, enter } from "../../heap/operation.ts";
import { isAlive, ownRecord, recordOf, SYNC_WORDS, threadId, wake } from "../../heap/threads/table.ts";
import { STORES_ARE_ORDERED } from "../../platform/runtime.ts";
import { clearDebts, debts, payDebts, SOON } from "./debts.ts";
import { append, firstOf, guardOf, isEmpty, nextOf, remove, STATE, threadOf, VALUE } from "./nodes.ts";
import { ensureSpareTicket, returnTicket, spareTickets, type Ticket } from "./wait_nodes.ts";

// Words of a thread's record. Only that thread writes them.
/** 1 from when the thread blocks with async waiters until they can run again. */
export const IS_BLOCKED = SYNC_WORDS;
/** For `deadlock.ts`: the queue that the thread waits in with no time limit, or 0. Cleared under that queue's guard. */
export const STUCK_QUEUE = SYNC_WORDS + 1;

// The states of a waiter's node. The first two are those in a queue.
export const BLOCKING = 0;
const ASYNC = 1;
const GRANTED = 2;
const REMOVED = 3;

// The outcomes of a request.
export const WAIT = 0;
export const DONE = 1;
export const ABANDONED = 2;
/** The request is blocking, and only its own thread could let it go on. */
export const HELD_HERE = 3;
export const WITHDRAWN = 4;

/** What one kind of lock allows. The functions run under the queue's guard, inside an operation. */
export interface Rules {
  /** The class's name, for messages. */
  readonly name: string;
  /** Takes what `request` wants, if it can, and returns the outcome. It makes no call after changing the state. */
  take(request: Request, isFirst: boolean): number;
  /**
   * Whether the waiter `first` may now succeed; `first` is 0 if there is none. Where the state also changes without
   * the guard, this raises a flag before it looks, and a thread that has changed the state looks at the flag.
   */
  isOpen(queue: number, first: number): boolean;
  /** Hears that a waiter has joined (1), or has left by itself (-1). */
  count?(queue: number, change: number): void;
  /** Follows each step of a request, outside the guard and the operation. */
  afterStep?(request: Request): void;
}

/** A queue, the handle that keeps it alive, and its rules. */
export interface Place {
  readonly lock: object;
  readonly queue: number;
  readonly rules: Rules;
}

/** One call's wish, from its first attempt to its outcome. */
export class Request implements Place {
  readonly lock: object;
  readonly queue: number;
  readonly rules: Rules;
  readonly isAsync: boolean;
  /** What is wanted, where the rules have a choice. */
  readonly mode: number;
  outcome: number = WAIT;
  ticket: Ticket | undefined = undefined;
  /** For the rules' own use. */
  value: unknown = undefined;

  constructor(lock: object, queue: number, rules: Rules, isAsync: boolean, mode = 0) {
    this.lock = lock;
    this.queue = queue;
    this.rules = rules;
    this.isAsync = isAsync;
    this.mode = mode;
  }

  /** Takes the value that a granted node was given. In an operation. */
  accept(_raw: number): void {}
}

/** Wake-ups are sent after the guard is released, since the woken thread's first act is to take it. */
const threadsToWake: number[] = [];
const queuesToWake: number[] = [];
let wakeOwnWaiters: (queue: number) => void;

/** Sets the function that has this thread's async waiters in a queue try again. */
export function setOwnWaker(waker: (queue: number) => void): void {
  wakeOwnWaiters = waker;
}

/** Runs `action` under the guard of a queue, and then wakes whoever may go on. It throws only if `action` does not end. */
export function change<P extends Place, T>(place: P, action: (place: P) => T): T {
  const guard = guardOf(place.queue);
  let result: T;
  let owes = true;
  enter(place.lock);
  try {
    acquireSpinLock(guard);
    try {
      result = action(place);
      try {
        settle(place);
        owes = false;
      } catch (error) {
        // An error with no code is a full stack. Any other would only recur.
        owes = (error as { code?: unknown }).code === undefined;
      }
    } finally {
      if (STORES_ARE_ORDERED) i32[guard] = 0;
      else Atomics.store(i32, guard, 0);
    }
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
  try {
    sendWakeUps();
    if (place instanceof Request) place.rules.afterStep?.(place);
  } catch (error) {
    owes ||= (error as { code?: unknown }).code === undefined;
  }
  if (owes) {
    try {
      debts[debts.length] = () => nudge(place);
      SOON.then(payDebts);
    } catch { /* The stack is full even for that. An error would make the caller repeat the action. */ }
  }
  return result;
}

/** Wakes whoever may go on, after a change that was made without the guard. */
export function nudge(place: Place): void {
  change(place, doNothing);
}

function doNothing(): void {}

function settle(place: Place): void {
  if (place instanceof Request && place.outcome !== WAIT && place.ticket !== undefined) leaveQueue(place);
  const first = firstActive(place.queue);
  if (place.rules.isOpen(place.queue, first) && first !== 0) wakeLater(place.queue, first);
}

/** The first active waiter of `queue`, or 0. It removes the dead ones that it passes. Under the guard. */
function firstActive(queue: number): number {
  if (isEmpty(queue)) return 0;
  for (let node = firstOf(queue); node !== 0; node = nextOf(node)) {
    const thread = threadOf(node);
    if (thread !== threadId && !isAlive(thread)) remove(queue, node, REMOVED);
    else if (i32[node * 2 + STATE] === BLOCKING || Atomics.load(i32, recordOf(thread) + IS_BLOCKED) === 0) return node;
  }
  return 0;
}

/** Wakes the waiter `node` of `queue` at the end of the current `change`. */
function wakeLater(queue: number, node: number): void {
  const thread = threadOf(node);
  if (thread === threadId && i32[node * 2 + STATE] === ASYNC) {
    if (queuesToWake.at(-1) !== queue) queuesToWake.push(queue);
  } else wakeThreadLater(thread);
}

function sendWakeUps(): void {
  for (; threadsToWake.length > 0; threadsToWake.pop()) wake(threadsToWake[threadsToWake.length - 1]);
  for (; queuesToWake.length > 0; queuesToWake.pop()) wakeOwnWaiters(queuesToWake[queuesToWake.length - 1]);
}

/** Wakes the thread `id` at the end of the current `change`. */
export function wakeThreadLater(id: number): void {
  if (!threadsToWake.includes(id)) threadsToWake.push(id);
}

/** Ends the wait of `node` with success, whatever its thread does meanwhile. Under the guard, in a `change`. */
export function grant(queue: number, node: number): void {
  wakeLater(queue, node);
  remove(queue, node, GRANTED);
}

/** Grants every waiter. */
export function grantAll({ queue }: Pick<Place, "queue">): void {
  for (let node; (node = firstOf(queue)) !== 0;) grant(queue, node);
}

/** The waiter to grant: the first active one or, failing that, the first that lives, or 0. Under the guard. */
export function firstLiving(queue: number): number {
  return firstActive(queue) || firstOf(queue);
}

/** Wakes every waiter, for a change that ends all their waits. Under the guard, in a `change`. */
export function wakeAll({ queue }: Pick<Place, "queue">): void {
  for (let node = firstOf(queue); node !== 0; node = nextOf(node)) wakeLater(queue, node);
}

/** Tries `request` once, without joining the queue, and returns its outcome. */
export function attempt(request: Request): number {
  if (debts.length > 0) clearDebts();
  return change(request, tryToTake);
}

/** Tries `request`, and returns its outcome. If that is `WAIT`, it is in the queue. */
export function poll(request: Request): number {
  if (debts.length > 0) clearDebts();
  if (request.ticket === undefined) ensureSpareTicket(request.lock);
  return change(request, takeOrJoin);
}

/** Takes `request` out of its queue and returns `WITHDRAWN`; or `DONE`, if it has been granted. */
export function withdraw(request: Request): number {
  return change(request, giveUp);
}

function tryToTake(request: Request): number {
  const node = request.ticket?.node ?? 0;
  if (node !== 0 && i32[node * 2 + STATE] === GRANTED) return acceptGrant(request, node);
  const first = firstActive(request.queue);
  return request.outcome = request.rules.take(request, first === 0 || first === node);
}

function takeOrJoin(request: Request): number {
  if (tryToTake(request) === WAIT && request.ticket === undefined) {
    const ticket = spareTickets.pop()!;
    try {
      append(request.queue, ticket.node, request.mode, request.isAsync ? ASYNC : BLOCKING);
    } catch (error) {
      spareTickets[spareTickets.length] = ticket;
      throw error;
    }
    request.ticket = ticket;
    request.rules.count?.(request.queue, 1);
  }
  return request.outcome;
}

function giveUp(request: Request): number {
  if (request.outcome !== WAIT) return request.outcome;
  const node = request.ticket?.node ?? 0;
  if (node !== 0 && i32[node * 2 + STATE] === GRANTED) return acceptGrant(request, node);
  // Not left to `settle`, which may have to wait for more stack: the node could be granted meanwhile.
  if (node !== 0) leaveQueue(request);
  return request.outcome = WITHDRAWN;
}

function acceptGrant(request: Request, node: number): number {
  request.accept(f64[node + VALUE]);
  return request.outcome = DONE;
}

function leaveQueue(request: Request): void {
  const { queue, rules } = request;
  const ticket = request.ticket!;
  if (!request.isAsync && i32[ownRecord + STUCK_QUEUE] === queue) Atomics.store(i32, ownRecord + STUCK_QUEUE, 0);
  if (i32[ticket.node * 2 + STATE] < GRANTED) {
    remove(queue, ticket.node, REMOVED);
    rules.count?.(queue, -1);
  }
  returnTicket(ticket);
  request.ticket = undefined;
}
