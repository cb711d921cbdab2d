/**
 * How a channel works: a ring of messages with two queues of `parking.ts`, one for senders and one for receivers.
 *
 * Each side has its own guard and counter, on cache lines of its own, so a sender and a receiver do not slow each
 * other. `TAIL` counts what was sent and `HEAD` what was received; both wrap. Each is written under its side's guard,
 * after the ring's slot, and read by the other side, which remembers the value until that no longer suffices. The
 * ring grows, under both guards, as far as the capacity needs. The senders' guard is always taken first.
 *
 * A receive that overflows its stack after taking a message puts it back, also under both guards. Only then does `HEAD`
 * go down, and the ring hold more than the capacity.
 *
 * A side's first waiter raises its `ASLEEP` flag and then reads the other's counter. The other side writes its
 * counter and then reads the flag. So one of them sees the other.
 *
 * Apart from that, a channel of capacity 0 has no ring: a sender puts its message in a waiting receiver's node, and
 * grants that.
 */

import { allocateList } from "../heap/alloc/allocator.ts";
import { RAW_HOLE, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { withSpinLock } from "../heap/spin_lock.ts";
import { f64, i32 } from "../heap/memory.ts";
import { threadId } from "../heap/threads/table.ts";
import { decodeAtHand, NOT_AT_HAND } from "../objects/handles/slots.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { reserveStack } from "../platform/engine/stack.ts";
import { debts, payDebts, SOON } from "../sync/core/debts.ts";
import { guardOf, isEmpty, VALUE } from "../sync/core/nodes.ts";
import {
  change,
  DONE,
  firstLiving,
  grant,
  nudge,
  Request,
  type Rules,
  WAIT,
  wakeAll,
  withdraw,
} from "../sync/core/parking.ts";

// Slots, from the cell.
const SENDERS = 1;
const RING = 12;
/** The message that `close` was given, or a hole. */
export const CLOSE_ERROR = 13;
export const RECEIVERS = 25;

// Words, from the cell. A counter may be negative, so it is an even word: see `heap/layout.ts`.
const SEND_GUARD = 4;
/** The last node of the queue, which is 0 if nobody waits: see `sync/core/nodes.ts`. */
const LAST_SENDER = 5;
const TAIL = 6;
const SEEN_HEAD = 8;
/** The ring's first slot, its size less one, and the lesser of that size and the capacity. */
const FIRST_SLOT = 28;
const MASK = 29;
const ROOM = 30;
const CAPACITY = 31;
const IS_CLOSED = 32;
const SENDER_ASLEEP = 33;
const RECEIVER_ASLEEP = 34;
const RECEIVE_GUARD = 52;
const LAST_RECEIVER = 53;
const HEAD = 54;
const SEEN_TAIL = 56;

export const CHANNEL_SLOTS: readonly number[] = Array.from(
  { length: 31 },
  (_, i) => i + 1 === CLOSE_ERROR ? RAW_HOLE : 0,
);

const SMALLEST_RING = 16;
/** Allows `storeRelease` and `loadAfterAtomic` to be spelled out. Unlike an import, it is folded. */
const IS_ORDERED = STORES_ARE_ORDERED;

/** A send or a receive. Its `value` is true if it ended because the channel is closed. */
export class Passage extends Request {
  /** A slot that this thread keeps alive: the message to send, or the place for the one received. */
  readonly slot: number;

  constructor(lock: object, cell: number, isSend: boolean, isAsync: boolean, slot: number) {
    super(lock, cell + (isSend ? SENDERS : RECEIVERS), isSend ? sending : receiving, isAsync);
    this.slot = slot;
  }

  override accept(raw: number): void {
    f64[this.slot] = raw;
  }
}

export function initialize(cell: number, capacity: number): void {
  Atomics.store(i32, cell * 2 + CAPACITY, capacity);
}

function sizeOf(cell: number): number {
  return Atomics.load(i32, cell * 2 + TAIL) - Atomics.load(i32, cell * 2 + HEAD) | 0;
}

function isClosed(cell: number): boolean {
  return Atomics.load(i32, cell * 2 + IS_CLOSED) !== 0;
}

/** Whether a send might now succeed. Without a guard it is a hint. */
export function maySend(cell: number): boolean {
  return sizeOf(cell) < i32[cell * 2 + CAPACITY] || isClosed(cell);
}

/** Whether a receive might now succeed. Without a guard it is a hint. */
export function mayReceive(cell: number): boolean {
  return sizeOf(cell) !== 0 || isClosed(cell);
}

/** Whether the capacity is 0. */
export function isUnbuffered(cell: number): boolean {
  return i32[cell * 2 + CAPACITY] === 0;
}

/** Whether watching the counters for a moment could spare a wait. */
export function isWorthWatching(cell: number, isSend: boolean): boolean {
  return i32[cell * 2 + CAPACITY] !== 0 && isEmpty(cell + (isSend ? SENDERS : RECEIVERS));
}

/** About how many slots the next send will allocate. */
export function slotsToGrow(cell: number): number {
  const room = i32[cell * 2 + ROOM];
  return room < i32[cell * 2 + CAPACITY] && sizeOf(cell) >= room ? 2 * room : 0;
}

/** Adds `raw` to the ring, if it has room. Under the senders' guard. */
function put(words: Int32Array, base: number, raw: number): boolean {
  const tail = words[base + TAIL];
  if ((tail - words[base + SEEN_HEAD] | 0) >= words[base + ROOM]) {
    const head = words[base + SEEN_HEAD] = Atomics.load(words, base + HEAD);
    if ((tail - head | 0) >= words[base + ROOM]) return false;
  }
  f64[words[base + FIRST_SLOT] + (tail & words[base + MASK])] = raw;
  Atomics.exchange(words, base + TAIL, tail + 1 | 0);
  return true;
}

/** The slot of the oldest message, or 0. Under the receivers' guard. */
function oldest(words: Int32Array, base: number): number {
  const head = words[base + HEAD];
  if (head === words[base + SEEN_TAIL] && head === (words[base + SEEN_TAIL] = Atomics.load(words, base + TAIL))) {
    return 0;
  }
  return words[base + FIRST_SLOT] + (head & words[base + MASK]);
}

// The two fast paths spell out the guard, and give up if it is taken. Each call that they spare is a tenth of their cost.

/**
 * Sends a value that needs no cell of its own, if no waiter is ahead and there is room, and returns whether it did.
 * It needs no operation, since the guard keeps the ring and the caller keeps the value.
 */
export function sendAtOnce(lock: object, cell: number, raw: number): boolean {
  const words = i32;
  const base = cell << 1;
  if (Atomics.compareExchange(words, base + SEND_GUARD, 0, threadId) !== 0) return false;
  try {
    if ((words[base + LAST_SENDER] | words[base + IS_CLOSED]) !== 0 || !put(words, base, raw)) return false;
  } finally {
    if (IS_ORDERED) words[base + SEND_GUARD] = 0;
    else Atomics.store(words, base + SEND_GUARD, 0);
  }
  if ((IS_ORDERED ? words[base + RECEIVER_ASLEEP] : Atomics.load(words, base + RECEIVER_ASLEEP)) === 0) return true;
  try {
    wakeReceiver(lock, cell);
  } catch {
    try {
      debts[debts.length] = wakeReceiver.bind(undefined, lock, cell);
      SOON.then(payDebts);
    } catch { /* The call has taken effect, and must not seem to have failed. */ }
  }
  return true;
}

/** Receives a value that needs no operation, if no waiter is ahead. Otherwise returns `NOT_AT_HAND`. */
export function receiveAtOnce(lock: object, cell: number): unknown {
  const words = i32;
  const base = cell << 1;
  let value: unknown;
  if (Atomics.compareExchange(words, base + RECEIVE_GUARD, 0, threadId) !== 0) return NOT_AT_HAND;
  try {
    // A debt may be a message to put back, which must not be overtaken.
    const slot = (words[base + LAST_RECEIVER] | debts.length) === 0 ? oldest(words, base) : 0;
    if (slot === 0) return NOT_AT_HAND;
    const raw = f64[slot];
    if (raw > -(2 ** 1022)) value = raw;
    else if ((value = decodeAtHand(raw)) === NOT_AT_HAND) return NOT_AT_HAND;
    else f64[slot] = 0;
    try {
      Atomics.exchange(words, base + HEAD, words[base + HEAD] + 1 | 0);
    } catch (error) {
      f64[slot] = raw;
      throw error;
    }
  } finally {
    if (IS_ORDERED) words[base + RECEIVE_GUARD] = 0;
    else Atomics.store(words, base + RECEIVE_GUARD, 0);
  }
  if ((IS_ORDERED ? words[base + SENDER_ASLEEP] : Atomics.load(words, base + SENDER_ASLEEP)) === 0) return value;
  try {
    wakeSender(lock, cell);
  } catch {
    try {
      debts[debts.length] = wakeSender.bind(undefined, lock, cell);
      SOON.then(payDebts);
    } catch { /* The call has taken effect, and must not seem to have failed. */ }
  }
  return value;
}

function wakeReceiver(lock: object, cell: number): void {
  if (Atomics.load(i32, cell * 2 + RECEIVER_ASLEEP) !== 0) nudge({ lock, queue: cell + RECEIVERS, rules: receiving });
}

function wakeSender(lock: object, cell: number): void {
  if (Atomics.load(i32, cell * 2 + SENDER_ASLEEP) !== 0) nudge({ lock, queue: cell + SENDERS, rules: sending });
}

/** `Rules.isOpen` for either side. The flag is lowered with the wake-up, so that only one is paid for. */
function watch(flag: number, first: number, isReady: (cell: number) => boolean, cell: number): boolean {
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
    const { slot } = request as Passage;
    if (i32[cell * 2 + CAPACITY] === 0) return handOver(cell, slot) ? DONE : WAIT;
    return put(i32, cell * 2, f64[slot]) || (grow(cell) && put(i32, cell * 2, f64[slot])) ? DONE : WAIT;
  },
  isOpen(queue, first): boolean {
    const cell = queue - SENDERS;
    return watch(cell * 2 + SENDER_ASLEEP, first, i32[cell * 2 + CAPACITY] === 0 ? hasReceiver : maySend, cell);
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
    if (wasClosed && sizeOf(cell) === 1) wakeAll(request);
    // The message was put back. This waiter must be sure to leave the queue too, or it could be granted another.
    if (i32[cell * 2 + CAPACITY] === 0) reserveStack();
    const raw = f64[(request as Passage).slot] = f64[slot];
    f64[slot] = 0;
    try {
      Atomics.store(i32, cell * 2 + HEAD, i32[cell * 2 + HEAD] + 1 | 0);
    } catch (error) {
      f64[slot] = raw;
      throw error;
    }
    return DONE;
  },
  isOpen: (queue, first) => watch((queue - RECEIVERS) * 2 + RECEIVER_ASLEEP, first, mayReceive, queue - RECEIVERS),
  afterStep: ({ lock, queue }) => wakeSender(lock, queue - RECEIVERS),
};

function endClosed(request: Request): number {
  request.value = true;
  return DONE;
}

function hasReceiver(cell: number): boolean {
  return isClosed(cell) || withSpinLock(guardOf(cell + RECEIVERS), () => nextReceiver(cell) !== 0);
}

/** The node to hand a message to, or 0. A message that was put back goes first. Under the receivers' guard. */
function nextReceiver(cell: number): number {
  return sizeOf(cell) === 0 ? firstLiving(cell + RECEIVERS) : 0;
}

function handOver(cell: number, slot: number): boolean {
  return withSpinLock(guardOf(cell + RECEIVERS), () => {
    const node = nextReceiver(cell);
    if (node === 0) return false;
    grant(cell + RECEIVERS, node);
    f64[node + VALUE] = f64[slot];
    return true;
  });
}

/** Doubles the ring, unless it is large enough for the capacity. Under the senders' guard, in an operation. */
function grow(cell: number): boolean {
  if (i32[cell * 2 + ROOM] === i32[cell * 2 + CAPACITY]) return false;
  doubleRing(cell);
  return true;
}

function doubleRing(cell: number): void {
  const base = cell * 2;
  const size = Math.max(2 * (i32[base + MASK] + 1), SMALLEST_RING);
  const room = Math.min(size, i32[base + CAPACITY]);
  const ring = allocateList(size, 0);
  const raw = reference(ring, TAG_INTERNAL);
  withSpinLock(guardOf(cell + RECEIVERS), () => {
    const [first, mask, tail] = [i32[base + FIRST_SLOT], i32[base + MASK], i32[base + TAIL]];
    for (let at = i32[base + HEAD]; at !== tail; at = at + 1 | 0) {
      f64[ring + 1 + (at & size - 1)] = f64[first + (at & mask)];
    }
    f64[cell + RING] = raw;
    i32[base + FIRST_SLOT] = ring + 1;
    i32[base + MASK] = size - 1;
    i32[base + ROOM] = room;
  });
}

/** Ends a receive that has failed, and makes any message that it had taken the oldest again. */
export function undoReceive(passage: Passage): void {
  if (withdraw(passage) !== DONE || passage.value === true) return;
  const cell = passage.queue - RECEIVERS;
  const base = cell * 2;
  change({ lock: passage.lock, queue: cell + SENDERS, rules: sending }, () => {
    if (i32[base + FIRST_SLOT] === 0 || sizeOf(cell) > i32[base + MASK]) doubleRing(cell);
    withSpinLock(guardOf(cell + RECEIVERS), () => {
      wakeAll(passage);
      const head = i32[base + SEEN_HEAD] = i32[base + HEAD] - 1 | 0;
      f64[i32[base + FIRST_SLOT] + (head & i32[base + MASK])] = f64[passage.slot];
      Atomics.store(i32, base + HEAD, head);
    });
  });
}

/** Closes the channel, unless it is closed. `errorSlot` holds the reason, or is 0. */
export function close(lock: object, cell: number, errorSlot: number): void {
  change({ lock, queue: cell + SENDERS, rules: sending }, (senders) => {
    if (isClosed(cell)) return;
    withSpinLock(guardOf(cell + RECEIVERS), () => {
      wakeAll(senders);
      wakeAll({ queue: cell + RECEIVERS });
      if (errorSlot !== 0) f64[cell + CLOSE_ERROR] = f64[errorSlot];
      Atomics.store(i32, cell * 2 + IS_CLOSED, 1);
    });
  });
}
