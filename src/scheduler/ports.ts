/**
 * Ports between the members of a pool, for the **parcels** that cannot go through shared memory.
 *
 * The host links every two members. Nobody listens on a port: a sender posts, raises the receiver's `PORT_MESSAGES` word
 * and wakes it, and the receiver takes its letters without yielding. So this works in a thread that is blocked.
 *
 * A result's parcel is posted to its receiver before the record is. An argument's is harder, as nobody knows which
 * worker will pick the run. One that can be copied, such as a SharedArrayBuffer, is posted to all workers, and those
 * that do not need it drop it. One that can only be moved, such as a port, waits with its owner until a worker asks.
 */

import { MessageChannel, type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads";
import { f64, i32 } from "../heap/memory.ts";
import { isAlive, ownRecord, PORT_MESSAGES, recordOf, threadId, wake } from "../heap/threads/table.ts";
import { onWake } from "../heap/threads/wake.ts";
import { withCode } from "../platform/errors.ts";
import { holdProcess, releaseProcess } from "../platform/event_loop.ts";
import type { Parcel } from "../codec/message.ts";
import * as L from "./layout.ts";
import { isPoolHost } from "./members.ts";

/** One end of a link to `thread`. */
export interface Link {
  thread: number;
  isWorker: boolean;
  port: MessagePort;
}

type Letter =
  /** From the host, a link to a new member; to the host, the link to a thread that another member has started. */
  | { link: Link }
  /** `record` is set for a copy that this thread may never need. */
  | { key: number; values: unknown[]; record?: number }
  | { wanted: number }
  | { failure: { message: string; code?: unknown } };

const links = new Map<number, Link>();
/** Letters for threads that this one has no link to yet. */
const unsent = new Map<number, [Letter, object[]][]>();
/** The parcels of this thread's runs, and those that have come for it. */
const offered = new Map<number, { parcel: Parcel; record: number }>();
const received = new Map<number, { values: unknown[]; record?: number }>();
let lettersSeen = 0;
let purgeAt = 64;
let copiesSinceFlush = 0;

/** Why the threads that could not load the library failed, by their id. */
export const bootFailures: Map<number, { message: string; code?: unknown }> = new Map();

/** Adds a link, and as the host, links its thread to all the others. */
export function addLink(link: Link): void {
  dropDeadLinks();
  const others = isPoolHost ? [...links.values()] : [];
  links.set(link.thread, link);
  for (const [letter, transfer] of unsent.get(link.thread) ?? []) send(link.thread, letter, transfer);
  unsent.delete(link.thread);
  for (const { thread, isWorker } of others) {
    const { port1, port2 } = new MessageChannel();
    send(thread, { link: { thread: link.thread, isWorker: link.isWorker, port: port1 } }, [port1]);
    send(link.thread, { link: { thread, isWorker, port: port2 } }, [port2]);
  }
  for (const [key, { parcel, record }] of offered) sendCopy(link, key, parcel, record);
}

/** Gives the host `link`, to a thread that this one has started. */
export function introduce(link: Link, host: number): void {
  if (isPoolHost) addLink(link);
  else send(host, { link }, [link.port]);
}

/** Closes the links to threads that have ended, after taking in their last letters. */
export function dropDeadLinks(): void {
  for (const link of links.values()) if (!isAlive(link.thread)) dropLink(link);
}

function dropLink(link: Link): void {
  links.delete(link.thread);
  unsent.delete(link.thread);
  readPort(link);
  link.port.close();
}

function send(thread: number, letter: Letter, transfer: object[], wakes = true): void {
  const link = links.get(thread);
  if (link === undefined) {
    if (isAlive(thread)) unsent.set(thread, [...unsent.get(thread) ?? [], [letter, transfer]]);
    return;
  }
  link.port.postMessage(letter, transfer as Transferable[]);
  Atomics.add(i32, recordOf(thread) + PORT_MESSAGES, 1);
  if (wakes) wake(thread);
}

/** Takes in whatever has been posted to this thread. It runs no user code. */
export function readLetters(): void {
  const count = Atomics.load(i32, ownRecord + PORT_MESSAGES);
  if (count === lettersSeen) return;
  lettersSeen = count;
  for (const link of links.values()) readPort(link);
  if (received.size >= purgeAt) dropUnneededParcels();
}

function readPort(link: Link): void {
  for (let next; (next = receiveMessageOnPort(link.port)) !== undefined;) {
    const letter = next.message as Letter;
    if ("link" in letter) addLink(letter.link);
    else if ("key" in letter) received.set(letter.key, letter);
    else if ("failure" in letter) bootFailures.set(link.thread, letter.failure);
    else answer(link, letter.wanted);
  }
}

/** The asker may get a copy as well, so the record goes too, by which it drops whichever it does not take. */
function answer(link: Link, key: number): void {
  const offer = offered.get(key);
  if (offer === undefined) return;
  send(link.thread, { key, values: offer.parcel.values, record: offer.record }, offer.parcel.transfer);
}

/** Posts a parcel to the one thread that needs it. */
export function sendParcel(thread: number, key: number, { values, transfer }: Parcel): void {
  if (thread === threadId) received.set(key, { values });
  else send(thread, { key, values }, transfer);
}

/** Makes the parcel of this thread's `record` available to whichever worker picks it. */
export function offerParcel(key: number, parcel: Parcel, record: number): void {
  offered.set(key, { parcel, record });
  for (const link of links.values()) sendCopy(link, key, parcel, record);
  if (++copiesSinceFlush >= 64) flushCopies();
}

function sendCopy(link: Link, key: number, { values, transfer }: Parcel, record: number): void {
  if (link.isWorker && transfer.length === 0) send(link.thread, { key, values, record }, [], false);
}

/** Forgets the parcel of a run that has ended. */
export function withdrawParcel(key: number): void {
  offered.delete(key);
}

/** Wakes the workers, so that sleeping ones drop the copies that they did not need. */
export function flushCopies(): void {
  if (copiesSinceFlush === 0) return;
  copiesSinceFlush = 0;
  for (const link of links.values()) if (link.isWorker) wake(link.thread);
}

/** Drops the copies whose runs have ended or gone to another worker. */
export function dropUnneededParcels(): void {
  for (const [key, { record }] of received) {
    // The record may have been reused, or even freed. If so this drops a parcel that nobody needs, or keeps one.
    if (record !== undefined && (f64[record + L.PARCEL_KEY] !== key || i32[record * 2 + L.STATE] > L.RUNNING)) {
      received.delete(key);
    }
  }
  purgeAt = Math.max(64, 2 * received.size);
}

/** The values of the parcel `key`, if it is here. Each parcel can be taken once. */
export function takeParcel(key: number): unknown[] | undefined {
  readLetters();
  const values = received.get(key)?.values;
  received.delete(key);
  return values;
}

/** As `takeParcel`, for a run's arguments, which this thread may itself have offered. */
export function takeArgumentParcel(key: number): unknown[] | undefined {
  return offered.get(key)?.parcel.values ?? takeParcel(key);
}

/** Waits for the parcel `key` from `sender`, and with `asks`, asks for it first. */
export function awaitParcel(key: number, sender: number, asks: boolean): Promise<unknown[]> {
  if (asks) send(sender, { wanted: key }, []);
  return new Promise((resolve, reject) => {
    holdProcess();
    const stopListening = onWake(check);
    check();
    function check(): void {
      const hasEnded = !isAlive(sender);
      const values = takeParcel(key);
      if (values === undefined && !hasEnded) return;
      stopListening();
      releaseProcess();
      if (values !== undefined) resolve(values);
      else reject(parcelLost());
    }
  });
}

/** The error for a parcel whose sender ended before posting it. */
export function parcelLost(): Error {
  const message = "Cannot receive a transferred or shared object: the thread that sent it has ended. " +
    "Keep a thread running until its tasks have finished";
  return withCode("ERR_WORKER_EXITED", new Error(message));
}
