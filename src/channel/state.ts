/**
 * How a channel works: a ring of messages with two queues of `parking.ts`, one for senders and one for receivers.
 *
 * Each side has its own spin lock and counter, on cache lines of its own, so a sender and a receiver do not slow each
 * other. `TAIL` counts what was sent and `HEAD` what was received; both wrap. Each is written under its side's spin
 * lock, after the ring's slot, and read by the other side, which remembers the value until that no longer suffices. The
 * ring grows, under both spin locks, as far as the capacity needs. The senders' spin lock is always taken first.
 *
 * A side's first waiter raises its `ASLEEP` flag and then reads the other's counter. The other side writes its
 * counter and then reads the flag. So one of them sees the other.
 *
 * A channel of capacity 0 has no ring: a sender puts its message in a waiting receiver's node, and
 * grants that.
 */

import { allocateList } from "../heap/alloc/allocator.ts";
import { RAW_HOLE, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { f64, i32 } from "../heap/memory.ts";
import { busyWord, enter } from "../heap/operation.ts";
import { withSpinLock } from "../heap/spin_lock.ts";
import { isKillable } from "../heap/threads/kill_gate.ts";
import { threadId } from "../heap/threads/table.ts";
import { decodeAtHand, NOT_AT_HAND } from "../objects/handles/slots.ts";
import { deferred, runDeferred, SOON } from "../platform/engine/deferred.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { isEmpty, spinLockOf, VALUE } from "../sync/core/nodes.ts";
import type { Limits } from "../sync/core/options.ts";
import { change, DONE, firstLiving, grant, notify, Request, type Rules, WAIT, wakeAll } from "../sync/core/parking.ts";
import { returnNode, type WaitNode } from "../sync/core/wait_nodes.ts";

// Slots, from the cell.
const SENDERS = 1;
const RING = 12;
/** The message that `close` was given, or a hole. */
export const CLOSE_ERROR = 13;
/** See `sync/core/module_locks.ts`. */
export const ORIGIN = 18;
export const RECEIVERS = 25;

// Words, from the cell. A counter may be negative, so it is an even word: see `heap/layout.ts`.
const SEND_LOCK = 4;
/** The last node of the queue, which is 0 if nobody waits: see `sync/core/nodes.ts`. */
const LAST_SENDER = 5;
const TAIL = 6;
const SEEN_HEAD = 8;
/** Three words for `pacing.ts`, as `RECEIVE_PACE` is. */
const SEND_PACE = 10;
/** The ring's first slot, its size less one, and the lesser of that size and the capacity. */
const FIRST_SLOT = 28;
const MASK = 29;
const USABLE = 30;
const CAPACITY = 31;
const IS_CLOSED = 32;
const SENDER_ASLEEP = 33;
const RECEIVER_ASLEEP = 34;
const RECEIVE_LOCK = 52;
const LAST_RECEIVER = 53;
const HEAD = 54;
const SEEN_TAIL = 56;
const RECEIVE_PACE = 58;

export const CHANNEL_SLOTS = 31;

const SMALLEST_RING = 16;
/** The engine folds this constant into the fast paths, which it does not do with an import. */
const IS_ORDERED = STORES_ARE_ORDERED;

/** A send or a receive that cannot take the fast path. Its `value` is true if the channel's closing ended it. */
export class ChannelRequest extends Request {
  readonly cell: number;
  /** The value of its node: the message to send, or the place for the one received. */
  readonly slot: number;

  constructor(channel: object, cell: number, isSend: boolean, limits: Limits, node: WaitNode) {
    super(channel, cell + (isSend ? SENDERS : RECEIVERS), isSend ? sending : receiving, limits);
    this.cell = cell;
    this.ownNode = node;
    this.slot = node.cell + VALUE;
  }

  /** Lets go of the message. A node that an overflow has left in its queue is not used again. */
  free(): void {
    if (this.node === undefined) returnNode(this.ownNode!);
  }
}

export function initialize(cell: number, capacity: number): void {
  f64[cell + CLOSE_ERROR] = RAW_HOLE;
  Atomics.store(i32, cell * 2 + CAPACITY, capacity);
}

function sizeOf(cell: number): number {
  return Atomics.load(i32, cell * 2 + TAIL) - Atomics.load(i32, cell * 2 + HEAD) | 0;
}

function isClosed(cell: number): boolean {
  return Atomics.load(i32, cell * 2 + IS_CLOSED) !== 0;
}

/** Whether a send might now succeed. Without a spin lock it is a hint. */
export function maySend(cell: number): boolean {
  return sizeOf(cell) < i32[cell * 2 + CAPACITY] || isClosed(cell);
}

/** Whether a receive might now succeed. Without a spin lock it is a hint. */
export function mayReceive(cell: number): boolean {
  return sizeOf(cell) !== 0 || isClosed(cell);
}

/** As `mayReceive`, by what the receivers last saw, which spares a look at the senders' cache line. */
export function hasSeenValue(cell: number): boolean {
  return i32[cell * 2 + HEAD] !== i32[cell * 2 + SEEN_TAIL];
}

/** Whether spinning on the counters for a moment could spare a wait. */
export function isWorthSpinning(cell: number, isSend: boolean): boolean {
  return i32[cell * 2 + CAPACITY] !== 0 && isEmpty(cell + (isSend ? SENDERS : RECEIVERS));
}

export function capacityOf(cell: number): number {
  return i32[cell * 2 + CAPACITY];
}

/** The first of one side's words for `pacing.ts`. */
export function paceOf(cell: number, isSend: boolean): number {
  return cell * 2 + (isSend ? SEND_PACE : RECEIVE_PACE);
}

/** The word of the counter that one side waits on. */
export function otherCounterOf(cell: number, isSend: boolean): number {
  return cell * 2 + (isSend ? HEAD : TAIL);
}

/** About how many slots the next send will allocate. */
export function slotsToGrow(cell: number): number {
  const usable = i32[cell * 2 + USABLE];
  return usable < i32[cell * 2 + CAPACITY] && sizeOf(cell) >= usable ? 2 * usable : 0;
}

/** Adds `raw` to the ring, if it has room. Under the senders' spin lock. */
function put(words: Int32Array, base: number, raw: number): boolean {
  const tail = words[base + TAIL];
  if ((tail - words[base + SEEN_HEAD] | 0) >= words[base + USABLE]) {
    const head = words[base + SEEN_HEAD] = Atomics.load(words, base + HEAD);
    if ((tail - head | 0) >= words[base + USABLE]) return false;
  }
  f64[words[base + FIRST_SLOT] + (tail & words[base + MASK])] = raw;
  Atomics.exchange(words, base + TAIL, tail + 1 | 0);
  return true;
}

/** The slot of the oldest message, or 0. Under the receivers' spin lock. */
function oldest(words: Int32Array, base: number): number {
  const head = words[base + HEAD];
  if (head === words[base + SEEN_TAIL] && head === (words[base + SEEN_TAIL] = Atomics.load(words, base + TAIL))) {
    return 0;
  }
  return words[base + FIRST_SLOT] + (head & words[base + MASK]);
}

/** Removes the oldest message, which is `raw` in `slot`. Under the receivers' spin lock. */
function removeOldest(words: Int32Array, base: number, slot: number, raw: number): void {
  // A reference must not stay in the ring, and cannot be cleared once a sender may use the slot again.
  if (!(raw > -(2 ** 1022))) f64[slot] = 0;
  try {
    Atomics.exchange(words, base + HEAD, words[base + HEAD] + 1 | 0);
  } catch (overflow) {
    f64[slot] = raw;
    throw overflow;
  }
}

// The two fastest paths spell out the spin lock, and give up if it is taken. A call would add a tenth to their cost.

/**
 * Sends a value that needs no cell of its own, if no waiter is ahead and there is room, and returns whether it did.
 * It needs no operation, since the spin lock keeps the ring and the caller keeps the value.
 */
export function sendAtOnce(lock: object, cell: number, raw: number): boolean {
  const words = i32;
  const base = cell << 1;
  if (isKillable || Atomics.compareExchange(words, base + SEND_LOCK, 0, threadId) !== 0) return false;
  try {
    if ((words[base + LAST_SENDER] | words[base + IS_CLOSED]) !== 0 || !put(words, base, raw)) return false;
  } finally {
    if (IS_ORDERED) words[base + SEND_LOCK] = 0;
    else Atomics.store(words, base + SEND_LOCK, 0);
  }
  if ((IS_ORDERED ? words[base + RECEIVER_ASLEEP] : Atomics.load(words, base + RECEIVER_ASLEEP)) === 0) return true;
  try {
    wakeReceiver(lock, cell);
  } catch {
    deferred[deferred.length] = wakeReceiver.bind(undefined, lock, cell);
    SOON.then(runDeferred);
  }
  return true;
}

/** Receives a value that needs no operation, if no waiter is ahead. Otherwise returns `NOT_AT_HAND`. */
export function receiveAtOnce(lock: object, cell: number): unknown {
  const words = i32;
  const base = cell << 1;
  let value: unknown;
  if (isKillable || Atomics.compareExchange(words, base + RECEIVE_LOCK, 0, threadId) !== 0) return NOT_AT_HAND;
  try {
    const slot = words[base + LAST_RECEIVER] === 0 ? oldest(words, base) : 0;
    if (slot === 0) return NOT_AT_HAND;
    const raw = f64[slot];
    if (raw > -(2 ** 1022)) value = raw;
    else if ((value = decodeAtHand(raw)) === NOT_AT_HAND) return NOT_AT_HAND;
    removeOldest(words, base, slot, raw);
  } finally {
    if (IS_ORDERED) words[base + RECEIVE_LOCK] = 0;
    else Atomics.store(words, base + RECEIVE_LOCK, 0);
  }
  if ((IS_ORDERED ? words[base + SENDER_ASLEEP] : Atomics.load(words, base + SENDER_ASLEEP)) === 0) return value;
  try {
    wakeSender(lock, cell);
  } catch {
    deferred[deferred.length] = wakeSender.bind(undefined, lock, cell);
    SOON.then(runDeferred);
  }
  return value;
}

/** Sends the message in `slot`, if no waiter is ahead and there is room, and returns whether it did. */
export function sendFrom(lock: object, cell: number, slot: number): boolean {
  return moveMessage(lock, cell, slot, true);
}

/** Receives a message into `slot`, if there is one and no waiter is ahead, and returns whether it did. */
export function receiveInto(lock: object, cell: number, slot: number): boolean {
  return moveMessage(lock, cell, slot, false);
}

/** Moves a message between the ring and a wait node's `slot`. No handle keeps it alive, so that takes an operation. */
function moveMessage(lock: object, cell: number, slot: number, isSend: boolean): boolean {
  const base = cell << 1;
  const spinLock = base + (isSend ? SEND_LOCK : RECEIVE_LOCK);
  const words = i32;
  enter(lock);
  try {
    if (isKillable || Atomics.compareExchange(words, spinLock, 0, threadId) !== 0) return false;
    try {
      if (!(isSend ? putIfFirst(words, base, slot) : takeIfFirst(words, base, slot))) return false;
    } finally {
      if (IS_ORDERED) words[spinLock] = 0;
      else Atomics.store(words, spinLock, 0);
    }
  } finally {
    if (IS_ORDERED) words[busyWord] = 0;
    else Atomics.store(words, busyWord, 0);
  }
  try {
    if (isSend) wakeReceiver(lock, cell);
    else wakeSender(lock, cell);
  } catch {
    deferred[deferred.length] = (isSend ? wakeReceiver : wakeSender).bind(undefined, lock, cell);
    SOON.then(runDeferred);
  }
  return true;
}

function putIfFirst(words: Int32Array, base: number, slot: number): boolean {
  return (words[base + LAST_SENDER] | words[base + IS_CLOSED]) === 0 && put(words, base, f64[slot]);
}

function takeIfFirst(words: Int32Array, base: number, slot: number): boolean {
  const from = words[base + LAST_RECEIVER] === 0 ? oldest(words, base) : 0;
  if (from !== 0) removeOldest(words, base, from, f64[slot] = f64[from]);
  return from !== 0;
}

function wakeReceiver(lock: object, cell: number): void {
  if (Atomics.load(i32, cell * 2 + RECEIVER_ASLEEP) !== 0) notify({ lock, queue: cell + RECEIVERS, rules: receiving });
}

function wakeSender(lock: object, cell: number): void {
  if (Atomics.load(i32, cell * 2 + SENDER_ASLEEP) !== 0) notify({ lock, queue: cell + SENDERS, rules: sending });
}

/** `Rules.isOpen` for either side. The flag is lowered with the wake-up, so that only one is paid for. */
function updateFlag(flag: number, first: number, isReady: (cell: number) => boolean, cell: number): boolean {
  if (first !== 0) {
    Atomics.store(i32, flag, 1);
    if (!isReady(cell)) return false;
  }
  if (i32[flag] !== 0) Atomics.store(i32, flag, 0);
  return first !== 0;
}

const sending: Rules = {
  name: "Channel",
  take(request, isFirst): number {
    const cell = request.queue - SENDERS;
    if (isClosed(cell)) return endClosed(request);
    if (!isFirst) return WAIT;
    const { slot } = request as ChannelRequest;
    if (i32[cell * 2 + CAPACITY] === 0) return handOver(cell, slot) ? DONE : WAIT;
    return put(i32, cell * 2, f64[slot]) || (grow(cell) && put(i32, cell * 2, f64[slot])) ? DONE : WAIT;
  },
  isOpen(queue, first): boolean {
    const cell = queue - SENDERS;
    return updateFlag(cell * 2 + SENDER_ASLEEP, first, i32[cell * 2 + CAPACITY] === 0 ? hasReceiver : maySend, cell);
  },
  afterStep: ({ lock, queue }) => wakeReceiver(lock, queue - SENDERS),
};

const receiving: Rules = {
  name: "Channel",
  take(request, isFirst): number {
    const cell = request.queue - RECEIVERS;
    // Read first: a message that was sent before the close is then sure to be seen.
    const wasClosed = isClosed(cell);
    const slot = oldest(i32, cell * 2);
    if (slot === 0) return wasClosed ? endClosed(request) : WAIT;
    if (!isFirst) return WAIT;
    if (wasClosed && sizeOf(cell) === 1) wakeAll(request.queue);
    f64[(request as ChannelRequest).slot] = f64[slot];
    removeOldest(i32, cell * 2, slot, f64[slot]);
    return DONE;
  },
  isOpen: (queue, first) => updateFlag((queue - RECEIVERS) * 2 + RECEIVER_ASLEEP, first, mayReceive, queue - RECEIVERS),
  afterStep: ({ lock, queue }) => wakeSender(lock, queue - RECEIVERS),
};

function endClosed(request: Request): number {
  request.value = true;
  return DONE;
}

function hasReceiver(cell: number): boolean {
  return isClosed(cell) || withSpinLock(spinLockOf(cell + RECEIVERS), () => firstLiving(cell + RECEIVERS) !== 0);
}

function handOver(cell: number, slot: number): boolean {
  return withSpinLock(spinLockOf(cell + RECEIVERS), () => {
    const node = firstLiving(cell + RECEIVERS);
    if (node === 0) return false;
    grant(cell + RECEIVERS, node);
    f64[node + VALUE] = f64[slot];
    return true;
  });
}

/** Doubles the ring, unless it is large enough for the capacity. Under the senders' spin lock, in an operation. */
function grow(cell: number): boolean {
  if (i32[cell * 2 + USABLE] === i32[cell * 2 + CAPACITY]) return false;
  const base = cell * 2;
  const size = Math.max(2 * (i32[base + MASK] + 1), SMALLEST_RING);
  const usable = Math.min(size, i32[base + CAPACITY]);
  const ring = allocateList(size, 0);
  const raw = reference(ring, TAG_INTERNAL);
  withSpinLock(spinLockOf(cell + RECEIVERS), () => {
    const [first, mask, tail] = [i32[base + FIRST_SLOT], i32[base + MASK], i32[base + TAIL]];
    for (let at = i32[base + HEAD]; at !== tail; at = at + 1 | 0) {
      f64[ring + 1 + (at & size - 1)] = f64[first + (at & mask)];
    }
    f64[cell + RING] = raw;
    i32[base + FIRST_SLOT] = ring + 1;
    i32[base + MASK] = size - 1;
    i32[base + USABLE] = usable;
  });
  return true;
}

/** Closes the channel, unless it is closed. `errorSlot` holds the reason, or is 0. */
export function close(lock: object, cell: number, errorSlot: number): void {
  change({ lock, queue: cell + SENDERS, rules: sending }, () => {
    if (isClosed(cell)) return;
    withSpinLock(spinLockOf(cell + RECEIVERS), () => {
      wakeAll(cell + SENDERS);
      wakeAll(cell + RECEIVERS);
      if (errorSlot !== 0) f64[cell + CLOSE_ERROR] = f64[errorSlot];
      Atomics.store(i32, cell * 2 + IS_CLOSED, 1);
    });
  });
}
