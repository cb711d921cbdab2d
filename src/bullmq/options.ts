/** What the client and the server are both told: which queue, on which Redis. @module */

import type { ConnectionOptions } from "bullmq";
import { badArgument } from "../parallel/options.ts";
import { startTimer } from "../platform/event_loop.ts";
import { checkConnection, isCluster } from "./connection.ts";

/** Names a queue. */
export interface QueueAddress {
  /** The queue's name. It cannot contain a colon. */
  queue: string;
  /** A `redis://` URL, or whatever BullMQ takes: options such as `{ host, port }`, or a client, which stays open. */
  connection: string | object;
  /** The start of the queue's keys in Redis. The default is "bull", or "{bull}" on a Redis Cluster. */
  prefix?: string;
  /** Receives the errors that no call can report, such as a lost connection. By default they are ignored. */
  onError?: (error: Error) => void;
}

/** Redis Cluster stores keys on one node if they have the same text between their first pair of braces. */
const HASH_TAG = /^[^{]*\{[^}]+\}/;

/** The progress that a client gives to a running job in order to cancel it. */
export const CANCELLED = "sendable:cancelled";

/** Checks that an option is absent, or a whole number from `least`. */
export function checkInteger(name: string, value: number | undefined, least: number): void {
  if (value === undefined || (Number.isSafeInteger(value) && value >= least)) return;
  throw badArgument(name, value, `a whole number, ${least} or more`, typeof value === "number");
}

/** Checks `address`, and gives the options that every BullMQ class takes. */
export function baseOptions(address: QueueAddress): { connection: ConnectionOptions; prefix: string } {
  const { queue, prefix, onError } = address ?? {};
  if (typeof queue !== "string" || !/^[^:]+$/.test(queue)) throw badArgument("queue", queue, "a name with no colon");
  if (prefix !== undefined && typeof prefix !== "string") throw badArgument("prefix", prefix, "a string");
  if (onError !== undefined && typeof onError !== "function") throw badArgument("onError", onError, "a function");
  const connection = checkConnection(address.connection);
  // BullMQ's scripts each use several of a queue's keys, so a cluster must keep those together.
  if (!isCluster(connection) || HASH_TAG.test(`${prefix ?? ""}:${queue}`)) {
    return { connection, prefix: prefix ?? "bull" };
  }
  if (prefix === undefined) return { connection, prefix: "{bull}" };
  throw badArgument("prefix", prefix, 'one with a hash tag, such as "{jobs}", which a Redis Cluster needs');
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
