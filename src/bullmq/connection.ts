/** The connection to Redis, which is either options for BullMQ or a client that the program made. @module */

import type { ConnectionOptions, Queue, RedisOptions } from "bullmq";
import { badArgument } from "../parallel/options.ts";
import { withCode } from "../platform/errors.ts";

/** How long to wait before connecting again, in milliseconds. */
export const RECONNECT_DELAY = 1000;

interface Endpoint {
  host?: string;
  port?: number;
}

/** What is read here of ioredis's options and of its clients. */
interface Inspected extends Endpoint {
  url?: string;
  path?: string;
  keyPrefix?: string;
  maxRetriesPerRequest?: number | null;
  sentinels?: Endpoint[];
  redisOptions?: Inspected;
  options?: Inspected;
  isCluster?: boolean;
  startupNodes?: (Endpoint | string | number)[];
}

function isClient(connection: object): boolean {
  return "connect" in connection;
}

/** Whether `connection` is a client of a Redis Cluster. */
export function isCluster(connection: ConnectionOptions): boolean {
  return (connection as Inspected).isCluster === true;
}

/** Checks the `connection` option. BullMQ would find these faults late, and leave a socket open when it did. */
export function checkConnection(connection: unknown): ConnectionOptions {
  if (typeof connection === "string" && connection !== "") return { url: connection };
  if (typeof connection !== "object" || connection === null) {
    throw badArgument("connection", connection, "a redis:// URL, or options such as { host, port }");
  }
  const { options = connection as Inspected } = connection as Inspected;
  const { keyPrefix, maxRetriesPerRequest } = options.redisOptions ?? options;
  if (keyPrefix) {
    throw badArgument("the connection's keyPrefix", keyPrefix, "it as prefix, beside queue. BullMQ supports no other");
  }
  if (isClient(connection) && maxRetriesPerRequest) {
    const fix = "{ maxRetriesPerRequest: null } to the client's constructor, as BullMQ requires";
    throw badArgument("the connection's maxRetriesPerRequest", maxRetriesPerRequest, fix);
  }
  return connection as ConnectionOptions;
}

/**
 * Makes `connection` retry until `isClosed`, and no longer. BullMQ can begin to reconnect while it is being closed,
 * which would keep the process alive for ever. A client that the program made is left as it is.
 */
export function retryUntil(isClosed: () => boolean, connection: ConnectionOptions): ConnectionOptions {
  if (isClient(connection)) return connection;
  const { retryStrategy = () => RECONNECT_DELAY } = connection as RedisOptions;
  return {
    ...connection,
    // By default ioredis fails a command after twenty reconnections, which would cut `connectionTimeout` short.
    maxRetriesPerRequest: null,
    retryStrategy: (times: number) => isClosed() ? null : retryStrategy?.(times),
  };
}

/**
 * Throws if BullMQ could not make a Redis client for a new `Queue` or `Worker`. It tries in the constructor, but
 * reports a failure only by rejecting every command. Resolving "ioredis" here would give the wrong answer in a bundle.
 */
export function checkDriver(queue: Pick<Queue, "getBackend">): void {
  const { _client } = queue.getBackend().connection as unknown as { _client?: object };
  if (_client !== undefined) return;
  const message = "BullMQ could not make a Redis client. Install ioredis beside it (npm install ioredis), or pass a " +
    "client as connection. If ioredis is installed, check the connection's URL";
  throw withCode("ERR_NO_REDIS_CLIENT", new Error(message));
}

/** Says where a connection leads, without its password. */
export function describeConnection(connection: ConnectionOptions): string {
  const { startupNodes, options = connection as Inspected } = connection as Inspected;
  return (startupNodes ?? options.sentinels ?? [options.url ?? options.path ?? options]).map(describeNode).join(", ");
}

function describeNode(node: Endpoint | string | number): string {
  if (typeof node === "object") return `${node.host ?? "127.0.0.1"}:${node.port ?? 6379}`;
  return String(node).replace(/^\w+:\/\//, "").replace(/^.*@/, "").replace(/\?.*/, "");
}
