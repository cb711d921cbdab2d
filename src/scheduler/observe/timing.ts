/**
 * Counting and timing a pool's tasks, for `stats.ts` to read. The `note` functions, except `noteSubmission`, run under
 * the lock. Reading the clock would double the time that it is held for, so a worker does that first, and passes a
 * `reading`. Where that is 0, they read the clock themselves if they need to.
 *
 * A task has one slot for its **time**, which belongs to whoever has the record. It holds when the task was submitted
 * until it is picked. If the task `IS_TIMED`, it then holds when that started, and once it is DONE how long it ran.
 *
 * Three readings of the clock would add a fifth to the cost of a tiny task. So until a pool `IS_WATCHED`, a thread in a
 * stream of tiny tasks reads it for only one in `SAMPLING`.
 */

import { f64, i32 } from "../../heap/memory.ts";
import { sharedNow } from "../../platform/shared_clock.ts";
import * as L from "../layout.ts";
import { ownMember, ownPool } from "../members.ts";
import { detailsOf } from "../records.ts";

/** The longest that a tiny task runs, and that a burst leaves between submissions, in milliseconds. */
const TINY = 0.005;
const SAMPLING = 64;
/** Sampling begins after this many tiny tasks in a row. */
const TINY_STREAK = 1000;
/** A gap or a slow task halves the count, which stops here. So one alone, as between two bursts, ends no sampling. */
const LONGEST_STREAK = 4 * TINY_STREAK;
const BUCKETS_PER_DOUBLING = 12;

/** The owner's side: its last reading, and how many more submissions may use that. */
let submittedAt = 0;
let reusesLeft = 0;
let burstLength = 0;
/** The worker's side: how many of the tasks that it has timed were tiny, in a row, and how many it may now skip. */
let tinyRuns = 0;
let skipsLeft = 0;

/** The slot of a task's time. */
export function timeSlotOf(record: number): number {
  return (i32[record * 2 + L.FLAGS] & L.IS_TRACKED) === 0 ? record + L.DETAILS : detailsOf(record) + L.TIME;
}

/** How long `record` has run for, if it is DONE and was timed. Otherwise 0. */
export function runTimeOf(record: number): number {
  const isKnown = i32[record * 2 + L.STATE] === L.DONE && (i32[record * 2 + L.FLAGS] & L.IS_TIMED) !== 0;
  return isKnown ? f64[timeSlotOf(record)] : 0;
}

/** Has every task of `pool` timed from now on. */
export function watchPool(pool: number): void {
  if (i32[pool + L.IS_WATCHED] === 0) Atomics.store(i32, pool + L.IS_WATCHED, 1);
}

/** The cell in which this thread counts the tasks of `pool`. A worker has its own, which stays in its core's cache. */
function figuresFor(pool: number): number {
  return pool === ownPool ? ownMember : pool >> 1;
}

/** Moves the counts and histograms of `member`, if it is a worker, to its pool. Under the lock. */
export function collectFigures(member: number): void {
  const pool = i32[member * 2 + L.WORKS_FOR] >> 1;
  if (pool === 0) return;
  for (const count of [L.COMPLETED, L.FAILED]) moveCount(member + count, pool + count);
  for (const times of [L.WAIT_TIMES, L.RUN_TIMES]) {
    f64[pool + times] = Math.max(f64[pool + times], f64[member + times]);
    for (let slot = times + 1; slot <= times + L.HISTOGRAM_BUCKETS; slot++) moveCount(member + slot, pool + slot);
  }
}

function moveCount(from: number, to: number): void {
  if (f64[from] === 0) return;
  f64[to] += f64[from];
  f64[from] = 0;
}

/** The owner of `record` is about to submit it. */
export function noteSubmission(pool: number, record: number): void {
  if (--reusesLeft < 0 || i32[pool + L.IS_WATCHED] !== 0) readSubmissionTime();
  f64[timeSlotOf(record)] = submittedAt;
}

function readSubmissionTime(): void {
  const time = sharedNow();
  const count = burstLength < TINY_STREAK ? 1 : SAMPLING;
  burstLength = time - submittedAt < count * TINY ? Math.min(burstLength + count, LONGEST_STREAK) : burstLength >> 1;
  reusesLeft = burstLength < TINY_STREAK ? 0 : SAMPLING - 1;
  submittedAt = time;
}

/** This thread's event loop has had a turn, so its last reading may be old. */
export function expireSubmissionTime(): void {
  reusesLeft = 0;
}

/** The reading for the next task that this thread picks. */
export function clockForStart(pool: number): number {
  return skipsLeft > 0 && i32[pool + L.IS_WATCHED] === 0 ? 0 : sharedNow();
}

/** The reading for the end of a task that has `flags`. */
export function clockForEnd(flags: number): number {
  return (flags & L.IS_TIMED) === 0 ? 0 : sharedNow();
}

/** This thread has picked `record`. */
export function noteStart(pool: number, record: number, reading: number): void {
  if (--skipsLeft < 0 || i32[pool + L.IS_WATCHED] !== 0) startTiming(pool, record, reading || sharedNow());
}

function startTiming(pool: number, record: number, time: number): void {
  const slot = timeSlotOf(record);
  addSample(figuresFor(pool) + L.WAIT_TIMES, time - f64[slot]);
  f64[slot] = time;
  i32[record * 2 + L.FLAGS] |= L.IS_TIMED;
  skipsLeft = 0;
}

/** The task `record` is about to be DONE, whether or not it has run. */
export function noteEnd(record: number, outcome: number, reading = 0): void {
  const flags = i32[record * 2 + L.FLAGS];
  const figures = figuresFor(i32[record * 2 + L.POOL]);
  f64[figures + (hasFailed(record, outcome, flags) ? L.FAILED : L.COMPLETED)]++;
  if ((flags & L.IS_TIMED) !== 0) endTiming(figures, timeSlotOf(record), reading || sharedNow());
}

/** Whether a task that has ended with `outcome` gave its owner no result. */
export function hasFailed(record: number, outcome: number, flags: number = i32[record * 2 + L.FLAGS]): boolean {
  if (outcome !== L.RETURNED) return true;
  if (i32[record * 2 + L.OVERDUE] !== 0 && i32[record * 2 + L.STATE] === L.RUNNING) return true;
  return (flags & L.IS_TRACKED) !== 0 && i32[detailsOf(record) * 2 + L.STOP] !== L.NOT_STOPPED;
}

function endTiming(figures: number, slot: number, end: number): void {
  const time = f64[slot] = Math.max(end - f64[slot], 0);
  addSample(figures + L.RUN_TIMES, time);
  tinyRuns = time < TINY ? Math.min(tinyRuns + 1, TINY_STREAK) : tinyRuns >> 1;
  if (tinyRuns === TINY_STREAK) skipsLeft = SAMPLING - 1;
}

/** The worker `member` is changing to `status`. It is busy unless it sleeps with no task unfinished. */
export function noteStatus(member: number, status: number): void {
  const [time, since] = [sharedNow(), f64[member + L.BUSY_SINCE]];
  if (since !== 0) f64[i32[member * 2 + L.WORKS_FOR] / 2 + L.BUSY_TIME] += Math.max(time - since, 0);
  const isBusy = status === L.AWAKE || (status === L.ASLEEP && i32[member * 2 + L.ASYNC_TASKS] > 0);
  f64[member + L.BUSY_SINCE] = isBusy ? time : 0;
  if (member === ownMember) skipsLeft = 0;
}

/** A histogram's first slot holds its largest sample, and the rest count the samples of each size. */
function addSample(histogram: number, time: number): void {
  const bucket = time > 0.001 ? Math.ceil(Math.log2(time * 1000) * BUCKETS_PER_DOUBLING) : 0;
  f64[histogram + 1 + Math.min(bucket, L.HISTOGRAM_BUCKETS - 1)]++;
  if (time > f64[histogram]) f64[histogram] = time;
}

/** The middle of the times that a histogram counts in `bucket`, in milliseconds. */
export function timeOfBucket(bucket: number): number {
  return 2 ** ((bucket - 0.5) / BUCKETS_PER_DOUBLING) / 1000;
}
