/**
 * Every change of a task's state between its owner's first and last: see the diagram in `scheduler/layout.ts`. All but
 * `pushInbox`, `queueFor`, `queueOf` and `resumeLevelOf` must be called under the lock.
 *
 * A **subtask** is a MEDIUM task that a worker submits to its own pool. Subtasks have a queue for each level of
 * nesting, and the deepest level goes first. So a tree of tasks is walked depth first, as in Rayon, and only the
 * children of one task for each level and thread are waiting. Unlike Rayon's deques, the levels belong to the whole
 * pool, so there is nothing to steal, and siblings start in the order of their submission.
 */

import { lengthOf } from "../../heap/alloc/allocator.ts";
import { cellOf } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";
import * as L from "../layout.ts";
import { members, ownMember, ownPool, wakeLater, workersOf } from "../members.ts";
import { noteEnd, noteStart, noteSubmission } from "../observe/timing.ts";
import { detailsOf, ownerOf, releaseRecord } from "../records.ts";
import { addBlockedReason, hasWork, isBlocked, isQuiet } from "./notify.ts";

/** After this many picks in a row at one priority, one goes to the next. With full queues, shares are 30 : 5 : 1. */
const LONGEST_STREAK = 5;

/** A MEDIUM task from outside waits for at least this many subtasks, or for as many as are queued. */
const SHORTEST_SUBTASK_STREAK = 16;
/** A shallower subtask waits for at least this many of the deepest, or for the square of the number that are queued. */
const SHORTEST_DEEP_STREAK = 64;

/** How many subtasks this thread has picked ahead of older ones, and the bit of the level that it last gave a turn. */
let deepStreak = 0;
let lastTurn = 31;

/**
 * The level of the subtasks that this thread submits now. No context follows a plain task across an `await`, so this is
 * a guess: the running code belongs to the task that began last, or to the one that was last given a subtask's result.
 * A wrong guess changes only the order.
 */
let currentLevel = L.FIRST_LEVEL;

/** Whether this thread has submitted a subtask since its last pick. */
export let hasForked = false;

/** The index of the queue for a task that this thread submits now. */
export function queueFor(pool: number, priority: number, flags: number): number {
  const isSubtask = pool === ownPool && priority === L.MEDIUM && (flags & L.KEEPS_ORDER) === 0;
  if (!isSubtask) return priority;
  hasForked = true;
  return currentLevel;
}

/** Notes that the code that submitted `record` is about to go on. */
export function resumeLevelOf(record: number): void {
  if (ownPool !== 0 && queueOf(record) >= L.FIRST_LEVEL) currentLevel = queueOf(record);
}

/** Submits a FREE task of MEDIUM priority that is not a subtask, and has no limiter. */
export function pushInbox(pool: number, record: number): void {
  const words = i32;
  noteSubmission(pool, record);
  for (let top = words[pool + L.INBOX], seen;; top = seen) {
    words[record * 2 + L.NEXT] = top;
    if ((seen = Atomics.compareExchange(words, pool + L.INBOX, top, record)) === top) return;
  }
}

/** Moves the inbox to the end of the MEDIUM queue. */
export function drainInbox(pool: number): void {
  const words = i32;
  if (words[pool + L.INBOX] === 0) return;
  const queue = pool + L.QUEUES + 2 * L.MEDIUM;
  // They are counted before they are taken, so that `hasWork`, which takes no lock, never finds them in neither place.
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

/** Submits a task, which waits at its limiter if it has one. */
export function submit(record: number): void {
  noteSubmission(i32[record * 2 + L.POOL], record);
  const limiter = limiterOf(record);
  if (limiter === 0) return enqueue(record);
  insertAfter(limiter + L.HELD_LIST, i32[limiter + L.HELD_LIST + 1], record);
  i32[record * 2 + L.STATE] = L.HELD;
  i32[limiter + L.HELD_COUNT]++;
  i32[i32[record * 2 + L.POOL] + L.WAITING]++;
  admit(limiter);
  const capacity = i32[limiter + L.HELD_CAPACITY];
  if (capacity !== 0 && i32[limiter + L.HELD_COUNT] > capacity) stop(i32[limiter + L.HELD_LIST], L.DISCARDED);
}

/** What `pick` gives a worker that is not quiet, if the next task is killable. */
export const NEEDS_QUIET_WORKER = -1;

/** Gives this thread the next task of `pool`, or returns 0. A worker gets none until it has acted on new settings. */
export function pick(pool: number, reading = 0): number {
  const words = i32;
  const queues = pool + L.QUEUES;
  // Leaving the inbox alone while there is older work keeps its cache line with the submitter.
  if (words[queues + 2 * L.MEDIUM] === 0) drainInbox(pool);
  if (pool === ownPool && words[ownMember * 2 + L.SETTINGS_SEEN] !== words[pool + L.SETTINGS_VERSION]) return 0;
  const hasSubtasks = words[pool + L.LEVELS] !== 0;
  const hasMedium = hasSubtasks || words[queues + 2 * L.MEDIUM] !== 0;
  const hasLow = words[queues + 2 * L.LOW] !== 0;
  let priority = L.HIGH;
  for (; priority < L.LOW; priority++) {
    const streak = pool + L.STREAKS + priority;
    const hasLower = hasLow || (priority === L.HIGH && hasMedium);
    const hasTask = priority === L.HIGH ? words[queues] !== 0 : hasMedium;
    if (hasTask && (!hasLower || words[streak] < LONGEST_STREAK)) {
      words[streak] = hasLower ? words[streak] + 1 : 0;
      break;
    }
    words[streak] = 0;
  }
  let record = priority === L.MEDIUM && hasSubtasks ? chooseMediumTask(pool) : words[queues + 2 * priority];
  if (record === 0 && mayStartIdleTask(pool)) record = words[queues + 2 * L.IDLE];
  if (record === 0) return 0;
  if (isKillableTask(record) && pool === ownPool && !isQuiet(ownMember)) return NEEDS_QUIET_WORKER;
  claim(record, reading);
  return record;
}

/** Whether `record` was submitted with `kill`. */
export function isKillableTask(record: number): boolean {
  return (i32[record * 2 + L.FLAGS] & L.IS_KILLABLE) !== 0;
}

/**
 * Chooses a subtask, or now and then a task from outside, which a long computation must not shut
 * out. Each of those may add subtasks of its own, so the more are queued, the more seldom one is let in.
 */
function chooseMediumTask(pool: number): number {
  const streak = i32[pool + L.QUEUES + 2 * L.MEDIUM] === 0 ? 0 : i32[pool + L.SUBTASK_STREAK] + 1;
  const isOutsideDue = streak > Math.max(i32[pool + L.SUBTASKS], SHORTEST_SUBTASK_STREAK);
  i32[pool + L.SUBTASK_STREAK] = isOutsideDue ? 0 : streak;
  return isOutsideDue ? i32[pool + L.QUEUES + 2 * L.MEDIUM] : chooseSubtask(pool);
}

/**
 * Chooses the next subtask of the deepest level. That level may never run dry, so now and then each level in turn gets
 * its oldest started. This opens another branch of a tree, and the square keeps the queue to a cube root of its size.
 */
function chooseSubtask(pool: number): number {
  const levels = i32[pool + L.LEVELS];
  const deepest = L.LAST_LEVEL - Math.clz32(levels);
  const passesOlder = (levels & (levels - 1)) !== 0 || deepest === L.LAST_LEVEL;
  deepStreak = passesOlder ? deepStreak + 1 : 0;
  if (deepStreak <= Math.max(i32[pool + L.SUBTASKS] ** 2, SHORTEST_DEEP_STREAK)) {
    return i32[pool + L.QUEUES + 2 * deepest];
  }
  deepStreak = 0;
  const rest = levels & (-2 << lastTurn) || levels;
  lastTurn = 31 - Math.clz32(rest & -rest);
  const level = L.FIRST_LEVEL + lastTurn;
  return i32[pool + L.QUEUES + 2 * level + Number(level === L.LAST_LEVEL)];
}

/** Whether `pick` would find a task. */
export function canStartTask(pool: number): boolean {
  return hasWork(pool) || mayStartIdleTask(pool);
}

/** Whether an IDLE task is queued, and no worker is computing. */
function mayStartIdleTask(pool: number): boolean {
  return i32[pool + L.QUEUES + 2 * L.IDLE] !== 0 &&
    workersOf(pool).every((worker) => i32[worker * 2 + L.SYNC_TASKS] === 0 || isBlocked(worker));
}

/** Gives the QUEUED `record` to this thread. */
export function claim(record: number, reading = 0): void {
  const words = i32;
  const pool = words[record * 2 + L.POOL];
  const flags = words[record * 2 + L.FLAGS];
  noteStart(pool, record, reading);
  dequeue(record, pool, queueIn(flags));
  words[record * 2 + L.STATE] = L.RUNNING;
  words[record * 2 + L.WORKER] = ownMember;
  words[record * 2 + L.OVERDUE] = 0;
  words[ownMember * 2 + L.SYNC_TASKS]++;
  words[ownMember * 2 + L.LATE] = 0;
  words[pool + L.PICKS] = (words[pool + L.PICKS] + 1) & 0x3fffffff;
  hasForked = false;
  currentLevel = Math.min(Math.max(queueIn(flags) + 1, L.FIRST_LEVEL), L.LAST_LEVEL);
  if ((flags & L.IS_TRACKED) === 0) return;
  const details = detailsOf(record);
  f64[details + L.STARTED_AT] = Date.now();
  words[details * 2 + L.RAN_ON] = threadId;
  if ((words[details * 2 + L.TASK_FLAGS] & L.KEEPS_THREAD) !== 0) words[ownMember * 2 + L.KEPT]++;
}

/** Ends a RUNNING task, whose result has been written. Returns whether its owner had yet to collect an earlier one. */
export function finish(record: number, outcome: number, reading = 0): boolean {
  const flags = i32[record * 2 + L.FLAGS] |= outcome << L.OUTCOME_SHIFT;
  if (i32[record * 2 + L.OVERDUE] !== 0) addBlockedReason(i32[record * 2 + L.WORKER], -1);
  if ((flags & L.IS_TRACKED) !== 0) finishTracked(record);
  noteEnd(record, outcome, reading);
  return post(ownerOf(record), record, L.DONE);
}

function finishTracked(record: number): void {
  const details = detailsOf(record);
  f64[details + L.ENDED_AT] = Date.now();
  leaveLimiter(record);
  // A prerequisite that fails still releases its dependents. One that was stopped has cancelled them already.
  const releasesDependents = f64[details + L.DEPENDENTS] !== 0 && i32[details * 2 + L.STOP] === L.NOT_STOPPED;
  if (releasesDependents) dependentsOf(record).forEach(removePrerequisite);
}

/** Has the worker of a RUNNING task count as blocked until the task ends, since nobody waits for that any more. */
export function markOverdue(record: number): void {
  if (i32[record * 2 + L.STATE] !== L.RUNNING || i32[record * 2 + L.OVERDUE] !== 0) return;
  i32[record * 2 + L.OVERDUE] = 1;
  addBlockedReason(i32[record * 2 + L.WORKER], 1);
  // The host, which is the oldest member, does the killing.
  if (isKillableTask(record)) wakeLater(members()[0]);
}

/**
 * Stops a tracked task and its dependents. One that has not started ends at once, and one that is running is told.
 * Returns the state that the task was in.
 */
export function stop(first: number, why: number): number {
  // A task that is in the inbox is still FREE, and could not be marked.
  drainInbox(i32[first * 2 + L.POOL]);
  const state = i32[first * 2 + L.STATE];
  // A chain of dependents may be of any length, so this uses a list rather than recursion. Marking keeps a record from
  // being listed twice, which matters because its owner may reuse it as soon as it has been posted.
  const records = markStopped(first, why) ? [first] : [];
  for (const record of records) {
    for (const limiter of dependentsOf(record)) {
      i32[limiter + L.PREREQUISITES]--;
      for (let held = i32[limiter + L.HELD_LIST]; held !== 0; held = i32[held * 2 + L.NEXT]) {
        if (markStopped(held, L.CANCELED)) records.push(held);
      }
    }
    endUnlessRunning(record);
  }
  return state;
}

/** Gives up on `records`, which are all the unfinished tasks of one pool. Each owner rejects its own. */
export function cutOff(records: number[]): void {
  for (const record of records.filter((record) => i32[record * 2 + L.STATE] === L.RUNNING)) {
    markOverdue(record);
    Atomics.store(i32, record * 2 + L.OVERDUE, L.CUT_OFF);
    Atomics.store(i32, ownerOf(record) * 2 + L.HAS_CUT_OFFS, 1);
    wakeLater(ownerOf(record));
  }
  // All are marked before any is posted, for the same reason as in `stop`.
  for (const record of records.filter((record) => detailsOf(record) === 0 || markStopped(record, L.SHUT_DOWN))) {
    if (detailsOf(record) !== 0) { for (const limiter of dependentsOf(record)) i32[limiter + L.PREREQUISITES]--; }
    endUnlessRunning(record);
  }
}

function markStopped(record: number, why: number): boolean {
  const state = i32[record * 2 + L.STATE];
  if (state < L.DELAYED || state > L.RUNNING) return false;
  return Atomics.compareExchange(i32, detailsOf(record) * 2 + L.STOP, L.NOT_STOPPED, why) === L.NOT_STOPPED;
}

function endUnlessRunning(record: number): void {
  const state = i32[record * 2 + L.STATE];
  if (state === L.RUNNING) return wakeLater(i32[record * 2 + L.WORKER]);
  if (state === L.HELD) unhold(limiterOf(record), record);
  else if (state === L.QUEUED) {
    dequeue(record, i32[record * 2 + L.POOL], queueOf(record));
    leaveLimiter(record);
  }
  noteEnd(record, L.NEVER_RAN);
  post(ownerOf(record), record, L.DONE);
}

/** Puts `record` in the completion queue of `member`, and returns whether anything was there already. */
export function post(member: number, record: number, state: number): boolean {
  const words = i32;
  if (words[member * 2 + L.END] !== 0) {
    releaseRecord(record);
    return false;
  }
  words[record * 2 + L.STATE] = state;
  const queue = member * 2 + L.COMPLETIONS;
  // The member may empty its queue, or ask for a wake-up, at any moment.
  for (let top = words[queue], seen;; top = seen) {
    words[record * 2 + L.NEXT] = top === L.WANTS_WAKE_UP ? 0 : top;
    if ((seen = Atomics.compareExchange(words, queue, top, record)) !== top) continue;
    if (top === L.WANTS_WAKE_UP) wakeLater(member);
    return top > L.WANTS_WAKE_UP;
  }
}

/** A task's priority. */
export function priorityOf(record: number): number {
  return queueOf(record) < L.FIRST_LEVEL ? queueOf(record) : L.MEDIUM;
}

/** The index of a task's queue. */
export function queueOf(record: number): number {
  return queueIn(i32[record * 2 + L.FLAGS]);
}

function queueIn(flags: number): number {
  return (flags >> L.QUEUE_SHIFT) & L.QUEUE_MASK;
}

function enqueue(record: number): void {
  const pool = i32[record * 2 + L.POOL];
  const queue = queueOf(record);
  // What is in the inbox was submitted earlier.
  if (queue === L.MEDIUM) drainInbox(pool);
  const list = pool + L.QUEUES + 2 * queue;
  // All deeper levels share the last queue, which stays depth first by being last in, first out.
  insertAfter(list, queue === L.LAST_LEVEL ? 0 : i32[list + 1], record);
  if (queue >= L.FIRST_LEVEL) {
    i32[pool + L.LEVELS] |= 1 << (queue - L.FIRST_LEVEL);
    i32[pool + L.SUBTASKS]++;
  }
  i32[record * 2 + L.STATE] = L.QUEUED;
  i32[pool + L.WAITING]++;
  // This is an atomic even when it adds 0, since the caller goes on to read who is looking for work: see `notify.ts`.
  Atomics.add(i32, pool + L.READY, queue === L.IDLE ? 0 : 1);
}

function dequeue(record: number, pool: number, queue: number): void {
  const list = pool + L.QUEUES + 2 * queue;
  unlink(list, record);
  if (queue >= L.FIRST_LEVEL) {
    if (i32[list] === 0) i32[pool + L.LEVELS] &= ~(1 << (queue - L.FIRST_LEVEL));
    i32[pool + L.SUBTASKS]--;
  }
  if (queue !== L.IDLE) i32[pool + L.READY]--;
  i32[pool + L.WAITING]--;
}

/** The first word of a task's limiter, or 0. */
function limiterOf(record: number): number {
  const details = detailsOf(record);
  return details && cellOf(f64[details + L.LIMITER]) * 2;
}

/** The first words of the limiters that have a task as a prerequisite. */
function dependentsOf(record: number): number[] {
  const list = cellOf(f64[detailsOf(record) + L.DEPENDENTS]);
  return list === 0 ? [] : Array.from({ length: lengthOf(list) }, (_, index) => cellOf(f64[list + 1 + index]) * 2);
}

/** Lets through as many tasks as `limiter` allows. */
function admit(limiter: number): void {
  if (i32[limiter + L.PREREQUISITES] !== 0) return;
  while (i32[limiter + L.HELD_LIST] !== 0 && i32[limiter + L.ACTIVE] < i32[limiter + L.CAPACITY]) {
    const record = i32[limiter + L.HELD_LIST];
    unhold(limiter, record);
    enqueue(record);
    i32[limiter + L.ACTIVE]++;
  }
}

function unhold(limiter: number, record: number): void {
  unlink(limiter + L.HELD_LIST, record);
  i32[limiter + L.HELD_COUNT]--;
  i32[i32[record * 2 + L.POOL] + L.WAITING]--;
}

function leaveLimiter(record: number): void {
  const limiter = limiterOf(record);
  if (limiter === 0) return;
  i32[limiter + L.ACTIVE]--;
  admit(limiter);
}

function removePrerequisite(limiter: number): void {
  i32[limiter + L.PREREQUISITES]--;
  admit(limiter);
}

/** `list` is two words: a head and a tail. If `previous` is 0, the record becomes the head. */
function insertAfter(list: number, previous: number, record: number): void {
  const link = previous === 0 ? list : previous * 2 + L.NEXT;
  const next = i32[record * 2 + L.NEXT] = i32[link];
  i32[record * 2 + L.PREVIOUS] = previous;
  i32[link] = i32[next === 0 ? list + 1 : next * 2 + L.PREVIOUS] = record;
}

function unlink(list: number, record: number): void {
  const words = i32;
  const next = words[record * 2 + L.NEXT];
  const previous = words[record * 2 + L.PREVIOUS];
  words[previous === 0 ? list : previous * 2 + L.NEXT] = next;
  words[next === 0 ? list + 1 : next * 2 + L.PREVIOUS] = previous;
}
