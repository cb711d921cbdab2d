/** What the client and the server are both told: which queue, on which Redis. @module */

import type { ConnectionOptions, RedisOptions } from "bullmq";
import { badArgument } from "../parallel/options.ts";
import { startTimer } from "../platform/event_loop.ts";

/** Names a queue. */
export interface QueueAddress {
  /** The queue's name. It cannot contain a colon. */
  queue: string;
  /** A `redis://` URL, or whatever BullMQ takes: options such as `{ host, port }`, or a client. */
  connection: string | object;
  /** The start of the queue's keys in Redis. The default is BullMQ's, "bull". */
  prefix?: string;
  /** Hears of trouble that no call can report, such as a lost connection. By default nobody does. */
  onError?: (error: Error) => void;
}

/** How long to wait before trying Redis again, in milliseconds. */
export const RETRY_DELAY = 1000;

/** The progress of a job whose caller has given up on it. */
export const CANCELLED = "sendable:cancelled";

/** Checks that an option is absent, or a whole number from `least`. */
export function checkInteger(name: string, value: number | undefined, least: number): void {
  if (value === undefined || (Number.isSafeInteger(value) && value >= least)) return;
  throw badArgument(name, value, `a whole number, ${least} or more`, typeof value === "number");
}

/** Checks `address`, and gives the options that every BullMQ class takes. */
export function baseOptions(address: QueueAddress): { connection: ConnectionOptions; prefix: string } {
  const { queue, connection, prefix = "bull", onError } = address ?? {};
  if (typeof queue !== "string" || !/^[^:]+$/.test(queue)) throw badArgument("queue", queue, "a name with no colon");
  if (typeof prefix !== "string") throw badArgument("prefix", prefix, "a string");
  if (onError !== undefined && typeof onError !== "function") throw badArgument("onError", onError, "a function");
  if (typeof connection === "string" && connection !== "") return { connection: { url: connection }, prefix };
  if (typeof connection === "object" && connection !== null) {
    return { connection: connection as ConnectionOptions, prefix };
  }
  throw badArgument("connection", connection, "a redis:// URL, or options such as { host, port }");
}

/**
 * `connection`, made to stop retrying once `isClosed`. BullMQ can begin to reconnect while it is being closed, and that
 * would keep the process alive for ever. A client that the program made is left as it is.
 */
export function untilClosed(connection: ConnectionOptions, isClosed: () => boolean): ConnectionOptions {
  if ("connect" in connection) return connection;
  const { retryStrategy = () => RETRY_DELAY } = connection as RedisOptions;
  return { ...connection, retryStrategy: (times: number) => isClosed() ? null : retryStrategy(times) };
}

/** Where a connection leads, without its password. */
export function describeConnection(connection: ConnectionOptions): string {
  const options = (connection as { options?: object }).options ?? connection;
  const { url, path, host = "127.0.0.1", port = 6379 } = options as Record<string, string | undefined>;
  if (url === undefined) return path ?? `${host}:${port}`;
  return url.replace(/^\w+:\/\//, "").replace(/^.*@/, "").replace(/\?.*/, "");
}

/** Waits for `work` to settle, but no longer than `limit` milliseconds. */
export function settleWithin(limit: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = startTimer(limit, resolve);
    const done = () => {
      cancel();
      resolve();
    };
    work.then(done, done);
  });
}
