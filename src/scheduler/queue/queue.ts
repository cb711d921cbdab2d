/** Every change of a run's state between its owner's first and last: see the diagram in `scheduler/layout.ts`. Under the guard. */

import { lengthOf } from "../../heap/alloc/allocator.ts";
import { cellOf } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";
import { ACTIVE, BLOCKERS, CAPACITY, HELD_CAPACITY, HELD_COUNT, HELD_LIST } from "./limiter.ts";
import * as L from "../layout.ts";
import { pool, toWake, wakeLater, workers } from "../members.ts";
import { clearValues, detailsOf, ownerOf } from "../records.ts";

/** After this many picks in a row at one priority, one goes to the next. With all queues full, shares are 30 : 5 : 1. */
const LONGEST_STREAK = 5;

/** Submits a plain run of MEDIUM priority. This alone needs no guard. */
export function pushInbox(record: number): void {
  const words = i32;
  const inbox = pool + L.INBOX;
  for (let top = words[inbox], seen;; top = seen) {
    words[record * 2 + L.NEXT] = top;
    if ((seen = Atomics.compareExchange(words, inbox, top, record)) === top) return;
  }
}

/** Moves the inbox to the end of the MEDIUM queue. */
export function drainInbox(): void {
  const words = i32;
  if (words[pool + L.INBOX] === 0) return;
  const queue = pool + L.QUEUES + 2 * L.MEDIUM;
  // Counted before they are taken, so that `hasWork`, which takes no guard, never finds them in neither place.
  words[pool + L.READY]++;
  const newest = Atomics.exchange(words, pool + L.INBOX, 0);
  const tail = words[queue + 1];
  let oldest = 0;
  let count = 0;
  for (let record = newest; record !== 0; count++) {
    const older = words[record * 2 + L.NEXT];
    words[record * 2 + L.NEXT] = oldest;
    words[record * 2 + L.PREVIOUS] = older === 0 ? tail : older;
    words[record * 2 + L.STATE] = L.QUEUED;
    oldest = record;
    record = older;
  }
  words[tail === 0 ? queue : tail * 2 + L.NEXT] = oldest;
  words[queue + 1] = newest;
  words[pool + L.READY] += count - 1;
  words[pool + L.WAITING] += count;
}

/** Submits a run, which waits at its gate if it has one. */
export function submit(record: number): void {
  drainInbox();
  i32[pool + L.WAITING]++;
  const gate = gateOf(record);
  if (gate === 0) return enqueue(record);
  append(gate + HELD_LIST, record);
  i32[record * 2 + L.STATE] = L.HELD;
  i32[gate + HELD_COUNT]++;
  open(gate);
  const capacity = i32[gate + HELD_CAPACITY];
  if (capacity !== 0 && i32[gate + HELD_COUNT] > capacity) stop(i32[gate + HELD_LIST], L.DISCARDED);
}

/**
 * Takes the run that is next for `member`, or returns 0. A worker gives the `SETTINGS_VERSION` that it has acted on,
 * so that it takes no run that was submitted under newer settings.
 */
export function pick(member: number, settingsVersion?: number): number {
  const words = i32;
  const queues = pool + L.QUEUES;
  // Leaving the inbox alone while there is older work keeps its cache line with the submitter.
  if (words[queues + 2 * L.MEDIUM] === 0) drainInbox();
  if (settingsVersion !== undefined && words[pool + L.SETTINGS_VERSION] !== settingsVersion) return 0;
  let priority = L.HIGH;
  for (; priority < L.LOW; priority++) {
    const streak = pool + L.STREAKS + priority;
    const hasLower = words[queues + 2 * L.LOW] !== 0 || (priority === L.HIGH && words[queues + 2 * L.MEDIUM] !== 0);
    if (words[queues + 2 * priority] !== 0 && (words[streak] < LONGEST_STREAK || !hasLower)) {
      words[streak] = hasLower ? words[streak] + 1 : 0;
      break;
    }
    words[streak] = 0;
  }
  let record = words[queues + 2 * priority];
  if (record === 0 && mayStartIdleRun()) record = words[queues + 2 * L.IDLE];
  if (record !== 0) claim(record, member);
  return record;
}

/** Whether an IDLE run is queued, and every worker is idle. */
export function mayStartIdleRun(): boolean {
  return i32[pool + L.QUEUES + 2 * L.IDLE] !== 0 &&
    workers().every((worker) => i32[worker * 2 + L.IN_TASK] === 0 || i32[worker * 2 + L.STUCK_REASONS] !== 0);
}

/** Gives the QUEUED `record` to `member`. */
export function claim(record: number, member: number): void {
  const words = i32;
  dequeue(record);
  words[record * 2 + L.STATE] = L.RUNNING;
  words[record * 2 + L.WORKER] = member;
  words[member * 2 + L.IN_TASK]++;
  words[member * 2 + L.LATE] = 0;
  words[pool + L.PICKS] = (words[pool + L.PICKS] + 1) & 0x3fffffff;
  if ((words[record * 2 + L.FLAGS] & L.HAS_DETAILS) === 0) return;
  const details = detailsOf(record);
  f64[details + L.STARTED_AT] = Date.now();
  words[details * 2 + L.RAN_ON] = threadId;
  if ((words[details * 2 + L.WISHES] & L.KEEPS_THREAD) !== 0) words[member * 2 + L.KEPT]++;
}

/** Ends a RUNNING run, whose result has been written. Returns whether its owner had yet to collect an earlier one. */
export function finish(record: number, outcome: number): boolean {
  const flags = i32[record * 2 + L.FLAGS] |= outcome << L.OUTCOME_SHIFT;
  if ((flags & L.HAS_DETAILS) !== 0) {
    const details = detailsOf(record);
    f64[details + L.ENDED_AT] = Date.now();
    if (i32[details * 2 + L.OVERDUE] !== 0) addStuckReason(i32[record * 2 + L.WORKER], -1);
    leaveGate(record);
    // A prerequisite that fails still releases its dependents. One that was stopped has dealt with them already.
    if (i32[details * 2 + L.STOP] === L.NOT_STOPPED) dependentsOf(record).forEach(unblock);
  }
  return post(ownerOf(record), record, L.DONE);
}

/**
 * Stops a run that has details, and its dependents. One that has not started ends at once; one that is running is
 * told. Returns the state that it was in.
 */
export function stop(first: number, why: number): number {
  const state = i32[first * 2 + L.STATE];
  // A list rather than recursion, since a chain of dependents may be of any length. Marking keeps a record from being
  // listed twice: once it has been posted, its owner may reuse it.
  const records = markStopped(first, why) ? [first] : [];
  for (const record of records) {
    for (const gate of dependentsOf(record)) {
      i32[gate + BLOCKERS]--;
      for (let held = i32[gate + HELD_LIST]; held !== 0; held = i32[held * 2 + L.NEXT]) {
        if (markStopped(held, L.CANCELED)) records.push(held);
      }
    }
    endUnlessRunning(record);
  }
  return state;
}

function markStopped(record: number, why: number): boolean {
  const state = i32[record * 2 + L.STATE];
  if (state < L.DELAYED || state > L.RUNNING) return false;
  return Atomics.compareExchange(i32, detailsOf(record) * 2 + L.STOP, L.NOT_STOPPED, why) === L.NOT_STOPPED;
}

function endUnlessRunning(record: number): void {
  const state = i32[record * 2 + L.STATE];
  if (state === L.RUNNING) return wakeLater(i32[record * 2 + L.WORKER]);
  if (state === L.HELD) {
    release(gateOf(record), record);
    i32[pool + L.WAITING]--;
  } else if (state === L.QUEUED) {
    dequeue(record);
    leaveGate(record);
  }
  post(ownerOf(record), record, L.DONE);
}

/** Puts `record` in the outbox of `member`, and returns whether anything was there. No call follows that. */
export function post(member: number, record: number, state: number): boolean {
  const words = i32;
  if (words[member * 2 + L.CLOSED] !== 0) {
    clearValues(record);
    Atomics.store(words, record * 2 + L.STATE, L.FREE);
    return false;
  }
  words[record * 2 + L.STATE] = state;
  const outbox = member * 2 + L.OUTBOX;
  // The member may empty its outbox, or mark it asleep, at any moment.
  for (let top = words[outbox], seen;; top = seen) {
    words[record * 2 + L.NEXT] = top === L.OUTBOX_ASLEEP ? 0 : top;
    if ((seen = Atomics.compareExchange(words, outbox, top, record)) !== top) continue;
    if (top === L.OUTBOX_ASLEEP) toWake[toWake.length] = words[member * 2 + L.THREAD];
    return top > L.OUTBOX_ASLEEP;
  }
}

/** Adds or removes a reason for `member` to count as stuck. It needs no guard if `member` is this thread's. */
export function addStuckReason(member: number, change: 1 | -1): void {
  const before = Atomics.add(i32, member * 2 + L.STUCK_REASONS, change);
  if (before === (change === 1 ? 0 : 1)) Atomics.add(i32, pool + L.STUCK, change);
}

/** A run's priority. */
export function priorityOf(record: number): number {
  return (i32[record * 2 + L.FLAGS] >> L.PRIORITY_SHIFT) & 3;
}

function enqueue(record: number): void {
  const priority = priorityOf(record);
  append(pool + L.QUEUES + 2 * priority, record);
  i32[record * 2 + L.STATE] = L.QUEUED;
  // An atomic, even of 0, since the caller goes on to read who is looking for work: see `notify.ts`.
  Atomics.add(i32, pool + L.READY, priority === L.IDLE ? 0 : 1);
}

function dequeue(record: number): void {
  const priority = priorityOf(record);
  unlink(pool + L.QUEUES + 2 * priority, record);
  if (priority !== L.IDLE) i32[pool + L.READY]--;
  i32[pool + L.WAITING]--;
}

/** The first word of a run's gate, or 0. */
function gateOf(record: number): number {
  const details = detailsOf(record);
  return details && cellOf(f64[details + L.GATE]) * 2;
}

function dependentsOf(record: number): number[] {
  const list = cellOf(f64[detailsOf(record) + L.DEPENDENTS]);
  return list === 0 ? [] : Array.from({ length: lengthOf(list) }, (_, index) => cellOf(f64[list + 1 + index]) * 2);
}

/** Lets through as many runs as `gate` allows. */
function open(gate: number): void {
  while (i32[gate + HELD_LIST] !== 0 && i32[gate + BLOCKERS] === 0 && i32[gate + ACTIVE] < i32[gate + CAPACITY]) {
    const record = i32[gate + HELD_LIST];
    release(gate, record);
    i32[gate + ACTIVE]++;
    drainInbox();
    enqueue(record);
  }
}

function release(gate: number, record: number): void {
  unlink(gate + HELD_LIST, record);
  i32[gate + HELD_COUNT]--;
}

function leaveGate(record: number): void {
  const gate = gateOf(record);
  if (gate === 0) return;
  i32[gate + ACTIVE]--;
  open(gate);
}

function unblock(gate: number): void {
  i32[gate + BLOCKERS]--;
  open(gate);
}

/** `list` is two words: a head and a tail. */
function append(list: number, record: number): void {
  const tail = i32[list + 1];
  i32[record * 2 + L.NEXT] = 0;
  i32[record * 2 + L.PREVIOUS] = tail;
  i32[tail === 0 ? list : tail * 2 + L.NEXT] = record;
  i32[list + 1] = record;
}

function unlink(list: number, record: number): void {
  const words = i32;
  const next = words[record * 2 + L.NEXT];
  const previous = words[record * 2 + L.PREVIOUS];
  words[previous === 0 ? list : previous * 2 + L.NEXT] = next;
  words[next === 0 ? list + 1 : next * 2 + L.PREVIOUS] = previous;
}
