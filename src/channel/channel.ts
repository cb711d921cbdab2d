/** The public face of `state.ts`. */

import { allocating } from "../heap/gc/policy.ts";
import { BuiltinObject, defineBuiltin } from "../objects/classes/builtin.ts";
import { isHandle } from "../objects/handles/handles.ts";
import { encodeAtHand, NOT_AT_HAND, publish } from "../objects/handles/slots.ts";
import { withCode } from "../platform/errors.ts";
import { keepAlive } from "../platform/engine/gc.ts";
import { AMPLE, reserveStack } from "../platform/engine/stack.ts";
import { waitAsync } from "../sync/core/async_wait.ts";
import { block, spinUntil } from "../sync/core/blocking.ts";
import { VALUE } from "../sync/core/nodes.ts";
import {
  type AsyncWaitOptions,
  checkCount,
  limitsOf,
  MOST_COUNT,
  NO_LIMITS,
  throwBadReceiver,
  timeoutOf,
  type WaitOptions,
} from "../sync/core/options.ts";
import { borrowTicket, returnTicket, spareTickets } from "../sync/core/wait_nodes.ts";
import { END, reasonOf, receive, receiveAsync } from "./receiving.ts";
import {
  CHANNEL_SLOTS,
  close,
  initialize,
  isWorthWatching,
  maySend,
  Passage,
  receiveAtOnce,
  sendAtOnce,
  slotsToGrow,
} from "./state.ts";
import { summarize, writeError, writeMessage } from "../codec/message.ts";
import { Refusal } from "../codec/bytes/refusal.ts";

/**
 * A queue between threads, for any number of senders and receivers. Sendables go by reference, and all else is cloned.
 *
 * ```ts
 * import { Channel } from "sendable";
 *
 * const channel = new Channel<number>(16);
 * channel.send(1);
 * channel.send(2);
 * channel.close();
 * for await (const number of channel) console.log(number);
 * ```
 */
export class Channel<T = unknown> extends BuiltinObject {
  /**
   * Makes an open, empty channel.
   *
   * @param capacity How many values it holds before senders wait. It may be `Infinity`. With 0, each send waits for a
   * receiver.
   */
  constructor(capacity: number) {
    if (capacity !== Infinity) checkCount(capacity, 0, "make a Channel whose capacity is");
    super();
    initialize(cellOf(this), Math.min(capacity, MOST_COUNT));
  }

  /** Blocks until there is room, and adds `value`. Throws `ERR_CHANNEL_CLOSED` if the channel is closed. */
  send(value: T, options?: WaitOptions): void {
    const timeout = options === undefined ? Infinity : timeoutOf(options);
    const cell = cellOf(this);
    if (!trySend(this, cell, value)) sendSlowly(this, cell, value, timeout);
  }

  /** As `send`, without blocking. The value is cloned at once, and calls are served in their order. */
  async sendAsync(value: T, options?: AsyncWaitOptions): Promise<void> {
    const limits = limitsOf(options);
    const cell = cellOf(this);
    if (trySend(this, cell, value)) return;
    const ticket = borrowTicket(this);
    try {
      const passage = prepareSend(new Passage(this, cell, true, true, ticket.node + VALUE), value);
      const waiting = waitAsync(passage, limits);
      if (waiting !== undefined) await waiting;
      if (passage.value === true) throw closedToSender(this);
    } finally {
      try {
        returnTicket(ticket);
      } catch {
        spareTickets[spareTickets.length] = ticket;
      }
    }
  }

  /**
   * Blocks until there is a value, and removes and returns the oldest. Once the channel is closed and empty it throws
   * the error that `close` was given, or else `ERR_CHANNEL_CLOSED`.
   */
  receive(options?: WaitOptions): T {
    const value = receive(this, cellOf(this), options === undefined ? Infinity : timeoutOf(options));
    if (value === END) throw closedToReceiver();
    return value as T;
  }

  /** As `receive`, without blocking. A call that times out or is aborted has taken nothing. */
  async receiveAsync(options?: AsyncWaitOptions): Promise<T> {
    const limits = limitsOf(options);
    let value = receiveAtOnce(this, cellOf(this));
    if (value === NOT_AT_HAND) value = await receiveAsync(this, cellOf(this), limits);
    if (value === END) throw closedToReceiver();
    return value as T;
  }

  /**
   * Refuses further values, and ends the waits of senders. What was sent can still be received. Only the first call
   * counts.
   *
   * @param error What receivers get, as a clone, after the last value.
   */
  close(error?: unknown): void {
    const cell = cellOf(this);
    if (error === undefined) return close(this, cell, 0);
    // `writeError` would take an overflow for a fault of the error's.
    reserveStack(AMPLE);
    const ticket = borrowTicket(this);
    const slot = ticket.node + VALUE;
    try {
      if (writeError(slot, error) !== undefined) writeError(slot, summarize(error, needsPort()));
      close(this, cell, slot);
    } finally {
      returnTicket(ticket);
    }
  }

  /** Receives, blocking, until the channel is closed and empty. Leaving the loop early does not close it. */
  [Symbol.iterator](): IterableIterator<T> {
    return new Receiver(this) as IterableIterator<T>;
  }

  /** Receives, without blocking, until the channel is closed and empty. Leaving the loop early does not close it. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return new AsyncReceiver(this) as AsyncIterableIterator<T>;
  }
}

const readCell = defineBuiltin(Channel, "Channel", CHANNEL_SLOTS);

function cellOf(channel: object): number {
  return readCell(channel) || throwBadReceiver("Channel", channel);
}

// Not generators, which cost several times as much for each value.
class Receiver implements IterableIterator<unknown> {
  readonly #channel: object;

  constructor(channel: object) {
    this.#channel = channel;
  }

  next(): IteratorResult<unknown> {
    const value = receive(this.#channel, cellOf(this.#channel), Infinity);
    const done = value === END;
    return { done, value: done ? undefined : value } as IteratorResult<unknown>;
  }

  [Symbol.iterator](): this {
    return this;
  }
}

class AsyncReceiver implements AsyncIterableIterator<unknown> {
  readonly #channel: object;
  /** Ends a pending `next` at `return`, so that it takes no value that nobody will see. */
  #stop: AbortController | undefined;

  constructor(channel: object) {
    this.#channel = channel;
  }

  async next(): Promise<IteratorResult<unknown>> {
    if (this.#stop?.signal.aborted) return { done: true, value: undefined };
    let value = receiveAtOnce(this.#channel, cellOf(this.#channel));
    if (value === NOT_AT_HAND) {
      const { signal } = this.#stop ??= new AbortController();
      try {
        value = await receiveAsync(this.#channel, cellOf(this.#channel), { ...NO_LIMITS, signal });
      } catch (error) {
        if (error !== END) throw error;
        value = END;
      }
    }
    return value === END ? { done: true, value: undefined } : { done: false, value };
  }

  return(): Promise<IteratorResult<unknown>> {
    (this.#stop ??= new AbortController()).abort(END);
    return Promise.resolve({ done: true, value: undefined });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}

function trySend(channel: object, cell: number, value: unknown): boolean {
  if (typeof value === "number" && value > -(2 ** 1022)) return sendAtOnce(channel, cell, value);
  if (typeof value !== "boolean" && !isHandle(value)) return false;
  publish();
  const isSent = sendAtOnce(channel, cell, encodeAtHand(value));
  try {
    keepAlive(value);
  } catch { /* The stack is full, but the call has taken effect. */ }
  return isSent;
}

function sendSlowly(channel: object, cell: number, value: unknown, timeout: number): void {
  if (timeout > 0 && isWorthWatching(cell, true) && !maySend(cell) && spinUntil(maySend, cell)) {
    if (trySend(channel, cell, value)) return;
  }
  const ticket = borrowTicket(channel);
  try {
    const passage = prepareSend(new Passage(channel, cell, true, false, ticket.node + VALUE), value);
    block(passage, timeout);
    if (passage.value === true) throw closedToSender(channel);
  } finally {
    try {
      returnTicket(ticket);
    } catch {
      spareTickets[spareTickets.length] = ticket;
    }
  }
}

/** Writes the message, and makes sure that the heap has room for a larger ring. */
function prepareSend(passage: Passage, value: unknown): Passage {
  if (writeMessage(passage.slot, value) !== undefined) throw needsPort();
  const slots = slotsToGrow(cellOf(passage.lock));
  if (slots > 0) allocating(slots, () => {}, passage.lock);
  return passage;
}

function closedToSender(channel: object): Error {
  return withCode(
    "ERR_CHANNEL_CLOSED",
    new Error("Cannot send: the Channel is closed", reasonOf(channel, cellOf(channel))),
  );
}

function closedToReceiver(): Error {
  const message =
    "Cannot receive: the Channel is closed and empty. To stop at its end instead, loop over it with for...of";
  return withCode("ERR_CHANNEL_CLOSED", new Error(message));
}

function needsPort(): Error {
  const reason = "it holds a SharedArrayBuffer or an object of the runtime's, which a Channel cannot carry. " +
    "Use a shared typed array from `collections`, or pass it as a task's argument";
  return new Refusal(reason).toError("value");
}
