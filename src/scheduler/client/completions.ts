/**
 * Waiting for this thread's outbox.
 *
 * Sleeping and being woken costs a hundred times a small task, so after a submission this thread looks for the result
 * from a microtask, and spins briefly if recent results came quickly. That may go on for `SLICE` at most; then the
 * event loop gets a turn. With nothing to show for it, the thread marks its outbox asleep, by compare-exchange, and
 * the one worker whose push replaces that mark wakes it.
 */

import { i32 } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { createHold, now, onNextTurn } from "../../platform/event_loop.ts";
import { coreCount, pause } from "../../platform/runtime.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import { deliver, fitTables, onLateDelivery, pending } from "./delivery.ts";
import * as L from "../layout.ts";
import { flushCopies, readLetters } from "../ports.ts";
import { isPoolHost, onPoolJoin, ownMember, pool } from "../members.ts";
import { shrinkRecords } from "../records.ts";
import { LOOKS, Spinner } from "../spinner.ts";
import { renewRation } from "./stacks.ts";
import { summonAgain } from "../queue/notify.ts";

/** In milliseconds. */
const SLICE = 0.5;
/** Each record resolves a promise, whose reactions all run before the event loop's next turn. */
const MOST_AT_ONCE = 512;

const setHolding = createHold();
const spinner = new Spinner(lookForMail);
const resolved = Promise.resolve();
/** Records taken from the outbox and not yet delivered, the oldest last. */
let backlog: number[] = [];
let isPollQueued = false;
let isTurnQueued = false;
let hasGivenUp = false;
let sliceEnd = 0;
let whenIdle: (() => void) | undefined;

/** What a submitter had no stack left to do. It is set with no call, and done at the next look for mail. */
export const owed = { summons: false };

/** Has this thread look for mail soon, and go on looking while runs are pending. */
export function watchMail(): void {
  if (isPollQueued) return;
  resolved.then(poll);
  isPollQueued = true;
  if (!isPoolHost) i32[ownMember * 2 + L.AWAITING] = 1;
}

/** Sets what is called each time that this thread is left with no run pending. */
export function onIdle(listener: () => void): void {
  whenIdle = listener;
}

/** Whether anything awaits delivery. */
export function hasMail(): boolean {
  return backlog.length > 0 || Atomics.load(i32, ownMember * 2 + L.OUTBOX) > L.OUTBOX_ASLEEP;
}

function poll(): void {
  isPollQueued = false;
  if (owed.summons) {
    owed.summons = false;
    summonAgain();
  }
  const time = now();
  if (!isTurnQueued) {
    isTurnQueued = true;
    sliceEnd = time + SLICE;
    onNextTurn(turn);
    Atomics.compareExchange(i32, ownMember * 2 + L.OUTBOX, L.OUTBOX_ASLEEP, 0);
  }
  hasGivenUp = false;
  if (time > sliceEnd) return;
  if (backlog.length === 0 && !spin(time)) {
    hasGivenUp = true;
    return;
  }
  if (backlog.length === 0) takeOutbox(backlog);
  for (let left = MOST_AT_ONCE; left > 0 && backlog.length > 0; left--) deliver(backlog.pop()!);
  if (pending > 0 || backlog.length > 0) watchMail();
}

/** Returns whether the outbox has mail, or gets some in the short time that is worth waiting. */
export function spin(start: number): boolean {
  const words = i32;
  if (Atomics.load(words, ownMember * 2 + L.OUTBOX) > L.OUTBOX_ASLEEP) return true;
  // A worker has better things to do, and nobody should take a core from a thread that has work.
  const busyWorkers = words[pool + L.THREADS] - words[pool + L.SLEEPERS] - words[pool + L.STUCK];
  return pending > 0 && isHostThread && busyWorkers > 0 && busyWorkers < coreCount() && spinner.spin(start);
}

function lookForMail(): boolean {
  const words = i32;
  const outbox = ownMember * 2 + L.OUTBOX;
  for (let look = 0; look < LOOKS; look++) {
    if (Atomics.load(words, outbox) > L.OUTBOX_ASLEEP) return true;
    pause();
  }
  return false;
}

/** Empties the outbox onto `records`, newest first. */
function takeOutbox(records: number[]): void {
  const words = i32;
  let record = Atomics.exchange(words, ownMember * 2 + L.OUTBOX, 0);
  for (; record > L.OUTBOX_ASLEEP; record = words[record * 2 + L.NEXT]) records.push(record);
}

/** Takes `record` out of the mail if it is there, for a caller that cannot yield. The rest keeps its order. */
export function extract(record: number): boolean {
  const arrived: number[] = [];
  takeOutbox(arrived);
  const index = arrived.indexOf(record);
  if (index >= 0) arrived.splice(index, 1);
  if (arrived.length > 0) backlog = arrived.concat(backlog);
  watchMail();
  if (index >= 0) return true;
  // A wait inside this one may have moved it.
  const earlier = backlog.indexOf(record);
  return earlier >= 0 && backlog.splice(earlier, 1).length > 0;
}

/** Asks to be woken by the next mail. Returns false if there is some in the outbox already. */
export function markAsleep(): boolean {
  return Atomics.compareExchange(i32, ownMember * 2 + L.OUTBOX, 0, L.OUTBOX_ASLEEP) <= L.OUTBOX_ASLEEP;
}

function turn(): void {
  isTurnQueued = false;
  renewRation();
  if (isPollQueued) return;
  if (backlog.length > 0 || (pending > 0 && !hasGivenUp) || !markAsleep()) return poll();
  setHolding(pending > 0);
  if (pending === 0) becomeIdle();
}

function becomeIdle(): void {
  flushCopies();
  if (shrinkRecords()) fitTables();
  if (isPoolHost) return whenIdle?.();
  Atomics.store(i32, ownMember * 2 + L.AWAITING, 0);
  if (Atomics.load(i32, pool + L.LINGERING) !== 0) wake(i32[pool + L.HOST_THREAD]);
}

onLateDelivery(watchMail);
onPoolJoin(() =>
  onWake(() => {
    readLetters();
    if (hasMail()) watchMail();
  })
);
