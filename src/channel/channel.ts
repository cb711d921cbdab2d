/** The `Channel` class and its iterators. `state.ts` explains how it works. */

import { BuiltinObject } from "../objects/classes/builtin.ts";
import { NOT_AT_HAND } from "../objects/handles/slots.ts";
import { withCode } from "../platform/errors.ts";
import { checkLock, defineLockClass } from "../sync/core/lock_class.ts";
import { noteOrigin } from "../sync/core/module_locks.ts";
import {
  asyncLimits,
  type AsyncWaitOptions,
  BLOCK_FOREVER,
  blockingLimits,
  checkCount,
  MOST_COUNT,
  type WaitOptions,
} from "../sync/core/options.ts";
import { closeWithError, END, receive, receiveAsync, sendSlowly, trySend } from "./messages.ts";
import { CHANNEL_SLOTS, close, initialize, ORIGIN, receiveAtOnce } from "./state.ts";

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
    noteOrigin(this, readCell(this) + ORIGIN);
  }

  /** Blocks until there is room, and adds `value`. Throws `ERR_CHANNEL_CLOSED` if the channel is closed. */
  send(value: T, options?: WaitOptions): void {
    const limits = blockingLimits(options);
    const cell = cellOf(this);
    if (!trySend(this, cell, value)) sendSlowly(this, cell, value, limits);
  }

  /** As `send`, without blocking. The value is cloned at once, and calls are served in their order. */
  async sendAsync(value: T, options?: AsyncWaitOptions): Promise<void> {
    const limits = asyncLimits(options);
    const cell = cellOf(this);
    if (!trySend(this, cell, value)) await sendSlowly(this, cell, value, limits);
  }

  /**
   * Blocks until there is a value, and removes and returns the oldest. Once the channel is closed and empty it throws
   * the error that `close` was given, or else `ERR_CHANNEL_CLOSED`.
   */
  receive(options?: WaitOptions): T {
    const value = receive(this, cellOf(this), blockingLimits(options));
    if (value === END) throw closedToReceiver();
    return value as T;
  }

  /** As `receive`, without blocking. A call that times out or is aborted has taken nothing. */
  async receiveAsync(options?: AsyncWaitOptions): Promise<T> {
    const limits = asyncLimits(options);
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
    if (error === undefined) close(this, cell, 0);
    else closeWithError(this, cell, error);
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

const readCell = /* @__PURE__ */ defineLockClass(Channel, "Channel", CHANNEL_SLOTS);

function cellOf(channel: object): number {
  return checkLock(channel, readCell(channel), "Channel", ORIGIN);
}

// The iterators are not generators, which cost several times as much for each value.
class Receiver implements IterableIterator<unknown> {
  readonly #channel: object;

  constructor(channel: object) {
    this.#channel = channel;
  }

  next(): IteratorResult<unknown> {
    const value = receive(this.#channel, cellOf(this.#channel), BLOCK_FOREVER);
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
        value = await receiveAsync(this.#channel, cellOf(this.#channel), { isAsync: true, timeout: Infinity, signal });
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

function closedToReceiver(): Error {
  const message =
    "Cannot receive: the Channel is closed and empty. To stop at its end instead, loop over it with for...of";
  return withCode("ERR_CHANNEL_CLOSED", new Error(message));
}
