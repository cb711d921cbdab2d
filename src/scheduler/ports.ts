/**
 * Message ports between members, for the **transferables** that cannot go through shared memory: ports, streams,
 * SharedArrayBuffers and very large buffers. A record names its transferables by a key.
 *
 * The host links every two members. Nobody listens on a port. A sender posts, raises the receiver's `PORT_MESSAGES`
 * word and wakes it, and the receiver reads its ports without yielding. So this works in a thread that is blocked.
 *
 * A result's transferables are posted to the owner before the record is. Those of arguments are harder, since nobody
 * knows which worker will pick the task. If they can be copied, as a SharedArrayBuffer can, they are posted to all the
 * pool's workers, and those that do not need them drop them. Otherwise they stay with the owner until a worker asks.
 *
 * An owner may block, and not hear of a worker that starts later. So it posts the host a copy too, which the host
 * passes on. The owner posts that and then reads its ports, and the host posts a new link and then reads its own. So
 * either the owner finds the link, or the host finds the copy.
 *
 * A runtime may post an object and then fail to read it, and the key is lost with the message. So all but plain buffers
 * are announced by a message of their own, which tells the receiver whose task to fail.
 */

import { types } from "node:util";
import { MessageChannel, type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads";
import type { Transferables } from "../codec/message.ts";
import { f64, i32 } from "../heap/memory.ts";
import { isAlive, ownRecord, PORT_MESSAGES, recordOf, threadId, wake } from "../heap/threads/table.ts";
import { onWake } from "../heap/threads/wake.ts";
import { withCode } from "../platform/errors.ts";
import { holdProcess, releaseProcess } from "../platform/event_loop.ts";
import * as L from "./layout.ts";
import { isHost, scheduler } from "./members.ts";

/** One end of a link to `thread`, which is a worker of `pool` unless that is 0. */
export interface Link {
  thread: number;
  pool: number;
  port: MessagePort;
}

/** The transferables that have come under one key, or why they could not be read. */
interface Arrival {
  values?: unknown[];
  error?: Error;
  record?: number;
}

type PortMessage =
  /** From the host, a link to a new member. To the host, the link to a thread that another member has started. */
  | { link: Link }
  /** `record` is set for arguments, which this thread may never need. */
  | { key: number; values: unknown[]; record?: number }
  | { next: number; record?: number }
  | { wanted: number }
  /** To the host, from an owner whose tasks have all ended. */
  | { dropsCopies: true }
  | { failure: { message: string; code?: unknown } };

/** Sleeping workers are woken to drop the copies that they did not need after this many tasks that had some. */
const COPIES_PER_FLUSH = 64;

const links = new Map<number, Link>();
/** Messages for threads that this one has no link to yet. */
const unsent = new Map<number, [PortMessage, object[]][]>();
/** The transferables of this thread's tasks, and those that have come for it. */
const offered = new Map<number, Transferables & { record: number }>();
const received = new Map<number, Arrival>();
const announced = new WeakMap<Link, { next: number; record?: number }>();
let messagesSeen = 0;
let purgeAt = 64;
let copiesSinceFlush = 0;
let hostHasCopies = false;

/** Why the threads that could not load the library failed, by their id. */
export const bootFailures: Map<number, Error> = new Map();

/** Adds a link. The host also links its thread to all the others. */
export function addLink(link: Link): void {
  dropDeadLinks();
  const others = isHost ? [...links.values()] : [];
  links.set(link.thread, link);
  for (const [message, transfer] of unsent.get(link.thread) ?? []) send(link.thread, message, transfer);
  unsent.delete(link.thread);
  for (const other of others) {
    const { port1, port2 } = new MessageChannel();
    send(other.thread, { link: { ...link, port: port1 } }, [port1]);
    send(link.thread, { link: { ...other, port: port2 } }, [port2]);
  }
  for (const key of offered.keys()) sendCopy(link, key);
  if (isHost && link.pool !== 0) passCopiesOn(link);
}

/** Gives a new worker the copies that other members have left with the host. It may be waiting for one already. */
function passCopiesOn({ thread, pool }: Link): void {
  readPorts();
  dropUnneededCopies();
  for (const [key, { values, record }] of received) {
    if (values && record && i32[record * 2 + L.POOL] === pool) send(thread, { key, values, record }, []);
  }
}

/** Gives the host `link`, which leads to a thread that this one has started. */
export function introduce(link: Link): void {
  if (isHost) addLink(link);
  else send(i32[scheduler + L.HOST_THREAD], { link }, [link.port]);
}

/** Closes the links to threads that have ended, after reading their last messages. */
export function dropDeadLinks(): void {
  for (const link of links.values()) {
    if (isAlive(link.thread)) continue;
    links.delete(link.thread);
    unsent.delete(link.thread);
    readPort(link);
    link.port.close();
  }
}

function send(thread: number, message: PortMessage, transfer: object[], wakes = true): void {
  const link = links.get(thread);
  if (link === undefined) {
    if (isAlive(thread)) unsent.set(thread, [...unsent.get(thread) ?? [], [message, transfer]]);
    return;
  }
  if ("key" in message && !message.values.every(types.isAnyArrayBuffer)) {
    link.port.postMessage({ next: message.key, record: message.record } satisfies PortMessage);
  }
  link.port.postMessage(message, transfer as Transferable[]);
  Atomics.add(i32, recordOf(thread) + PORT_MESSAGES, 1);
  if (wakes) wake(thread);
}

/** Takes in whatever has been posted to this thread. It runs no user code. */
export function readPorts(): void {
  const count = Atomics.load(i32, ownRecord + PORT_MESSAGES);
  if (count === messagesSeen) return;
  messagesSeen = count;
  for (const link of links.values()) readPort(link);
  if (received.size >= purgeAt) dropUnneededCopies();
}

/** The next message of `link` that can be read, if there is one. */
function receive(link: Link): PortMessage | undefined {
  try {
    return receiveMessageOnPort(link.port)?.message;
  } catch (cause) {
    const lost = announced.get(link);
    if (lost === undefined) throw cause;
    announced.delete(link);
    const message = "Cannot receive a value: this runtime sent one of its own objects, and then could not read it in " +
      `another thread (${(cause as Error)?.message}). Send the object's data instead`;
    received.set(lost.next, { error: withCode("ERR_DATA_CLONE", new Error(message, { cause })), record: lost.record });
    return receive(link);
  }
}

function readPort(link: Link): void {
  for (let message; (message = receive(link)) !== undefined;) {
    announced.delete(link);
    if ("next" in message) announced.set(link, message);
    else if ("link" in message) addLink(message.link);
    else if ("key" in message) received.set(message.key, message);
    else if ("dropsCopies" in message) dropUnneededCopies();
    else if ("failure" in message) {
      bootFailures.set(link.thread, Object.assign(new Error(message.failure.message), { code: message.failure.code }));
    } else if (offered.has(message.wanted)) {
      // The asker may get a copy as well, so the record goes too, by which it drops whichever it does not take.
      const { values, transfer, record } = offered.get(message.wanted)!;
      send(link.thread, { key: message.wanted, values, record }, transfer);
    }
  }
}

/** Posts the transferables of a result or an event to the one thread that needs them. */
export function sendTransferables(thread: number, key: number, { values, transfer }: Transferables): void {
  if (thread === threadId) received.set(key, { values });
  else send(thread, { key, values }, transfer);
}

/** Makes the transferables of this thread's `record` available to whichever worker picks it. */
export function offerTransferables(key: number, { values, transfer }: Transferables, record: number): void {
  offered.set(key, { values, transfer, record });
  for (const link of links.values()) sendCopy(link, key);
  if (!isHost && transfer.length === 0) {
    hostHasCopies = true;
    send(i32[scheduler + L.HOST_THREAD], { key, values, record }, [], false);
    readPorts();
  }
  if (++copiesSinceFlush >= COPIES_PER_FLUSH) flushCopies();
}

function sendCopy(link: Link, key: number): void {
  const { values, transfer, record } = offered.get(key)!;
  const mayNeedThem = link.pool === i32[record * 2 + L.POOL];
  if (mayNeedThem && transfer.length === 0) send(link.thread, { key, values, record }, [], false);
}

/** Forgets the transferables of a task that has ended. */
export function withdrawTransferables(key: number): void {
  offered.delete(key);
}

/** Wakes the workers and the host, so that sleeping ones drop the copies that they did not need. */
function flushCopies(): void {
  if (copiesSinceFlush === 0) return;
  copiesSinceFlush = 0;
  for (const link of links.values()) if (link.pool !== 0) wake(link.thread);
  if (hostHasCopies) wake(i32[scheduler + L.HOST_THREAD]);
}

/** Has other threads drop their copies, now that this one has no task pending. */
export function recallCopies(): void {
  flushCopies();
  if (hostHasCopies) send(i32[scheduler + L.HOST_THREAD], { dropsCopies: true }, []);
  hostHasCopies = false;
}

/** Drops the copies whose tasks have ended. */
export function dropUnneededCopies(): void {
  for (const [key, { record }] of received) {
    // The record may have been reused, or even freed. If so this drops a copy that nobody needs, or keeps one.
    if (record !== undefined && (f64[record + L.TRANSFER_KEY] !== key || i32[record * 2 + L.STATE] > L.RUNNING)) {
      received.delete(key);
    }
  }
  purgeAt = Math.max(64, 2 * received.size);
}

/** Takes the transferables `key`, if they are here. Throws if they are unreadable, or `sender` ended first. */
export function takeTransferables(key: number, sender: number): unknown[] | undefined {
  const hasEnded = !isAlive(sender);
  readPorts();
  const { values, error }: Arrival = offered.get(key) ?? received.get(key) ?? {};
  received.delete(key);
  if (error !== undefined) throw error;
  if (values !== undefined || !hasEnded) return values;
  const message = "Cannot receive a transferred or shared object: the thread that sent it has ended. " +
    "Keep a thread running until its tasks have finished";
  throw withCode("ERR_WORKER_EXITED", new Error(message));
}

/** As `takeTransferables`, but it asks `sender` for them if they are not here, and waits. */
export async function awaitTransferables(key: number, sender: number): Promise<unknown[]> {
  let values = takeTransferables(key, sender);
  if (values !== undefined) return values;
  send(sender, { wanted: key }, []);
  let resume: () => void;
  const stopListening = onWake(() => resume());
  holdProcess();
  try {
    for (; values === undefined; values = takeTransferables(key, sender)) {
      await new Promise<void>((resolve) => resume = resolve);
    }
    return values;
  } finally {
    stopListening();
    releaseProcess();
  }
}
