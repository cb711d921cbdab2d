/**
 * How `emitter`'s events cross threads.
 *
 * The process has one table, from each topic to its subscriptions, which any thread changes under the table's mutex.
 * A subscription leads to the inbox of the thread that made it, and only that thread knows its callback. For each
 * subscription, an emitter adds one to the inbox's `pending`, sends a message, and wakes the thread. That thread takes
 * one from `pending` for each message that it receives. So `pending` is never less than the number in the channel, and
 * that many receives reach every event that has been emitted. The thread never waits on an empty channel, which would
 * keep it running for ever: a message that is counted and not yet sent has its wake-up still to come.
 *
 * @module
 */

import { Channel } from "../../channel/channel.ts";
import { SendableMap } from "../../collections/map/map.ts";
import { toSendable } from "../../convert/to_sendable.ts";
import { isAlive, threadId, wake } from "../../heap/threads/table.ts";
import { onWake, wakeCount } from "../../heap/threads/wake.ts";
import { atomics } from "../../objects/atomics.ts";
import type { SendableObject } from "../../objects/classes/types.ts";
import { onNextTurn } from "../../platform/event_loop.ts";
import { onLoopEmpty } from "../../platform/loop_end.ts";
import { withoutOrigins } from "../../sync/core/module_locks.ts";
import { Mutex, withRobustLock } from "../../sync/locks/mutex.ts";
import { ensureNamed } from "../locks/named.ts";
import { sendingError } from "../taskpool/errors.ts";

export type Listener = (event: { data?: never }) => void;

interface Inbox extends SendableObject {
  thread: number;
  pending: number;
  channel: Channel<[topic: string, id: number, data: unknown]>;
}

/** The subscriptions to one topic, by their ids. */
type Subscriptions = SendableMap<number, Inbox>;

interface Table {
  mutex: Mutex;
  lastId: number;
  topics: SendableMap<string, Subscriptions>;
}

let table: Table | undefined;
let inbox: Inbox | undefined;
let isTurnDue = false;
/** The last of the calls of `deliver`, which run one at a time. */
let delivery: Promise<void> | undefined;
let lastWakeCount = 0;
/** This thread's listeners, by topic and then by the id of the subscription. */
const listeners = new Map<string, Map<number, { listener: Listener; isOnce: boolean }>>();

/** Adds a listener. If the topic has it already, only `isOnce` changes. */
export function subscribe(topic: string, listener: Listener, isOnce: boolean): void {
  withTopic(topic, (subscriptions) => {
    const id = idOf(topic, listener) ?? ++table!.lastId;
    subscriptions.set(id, inbox ??= openInbox());
    listeners.set(topic, (listeners.get(topic) ?? new Map()).set(id, { listener, isOnce }));
  });
}

/** Removes one of this thread's listeners, or every thread's. Events that are on their way to them are dropped. */
export function unsubscribe(topic: string, listener: Listener | undefined): void {
  withTopic(topic, (subscriptions) => {
    if (listener === undefined) subscriptions.clear();
    else subscriptions.delete(idOf(topic, listener) ?? 0);
  });
}

/** The number of a topic's listeners, in all threads. */
export function countListeners(topic: string): number {
  return withTopic(topic, (subscriptions) => subscriptions.size);
}

/** Sends `data` to each of a topic's listeners. */
export function publish(topic: string, data: unknown): void {
  // Sending may run the program's getters, so it happens outside the mutex.
  for (const [id, receiver] of withTopic(topic, (subscriptions) => [...subscriptions])) {
    atomics.add(receiver, "pending", 1);
    try {
      receiver.channel.send([topic, id, data]);
    } catch (error) {
      atomics.add(receiver, "pending", -1);
      throw sendingError(error, "emitter: failed to serialize data.");
    }
    if (receiver.thread === threadId) resume();
    else wake(receiver.thread);
  }
}

/** Settles as `promise` does, once this thread's listeners have heard all that was emitted before it settled. */
export function afterEvents<T>(promise: Promise<T>): Promise<T> {
  return inbox === undefined ? promise : promise.finally(() => deliver(Infinity));
}

/** Runs `action` under the mutex. It also forgets the subscriptions of dead threads, and removed listeners. */
function withTopic<T>(topic: string, action: (subscriptions: Subscriptions) => T): T {
  const { mutex, topics } = table ??= ensureNamed(
    "emitter",
    () => toSendable({ mutex: new Mutex(), lastId: 0, topics: new SendableMap() }) as unknown as Table,
  );
  return withRobustLock(mutex, () => {
    const subscriptions = topics.get(topic) ?? new SendableMap();
    for (const [id, { thread }] of [...subscriptions]) if (!isAlive(thread)) subscriptions.delete(id);
    const result = action(subscriptions);
    if (subscriptions.size === 0) topics.delete(topic);
    else topics.set(topic, subscriptions);
    const own = listeners.get(topic);
    for (const id of own?.keys() ?? []) if (!subscriptions.has(id)) own!.delete(id);
    if (own?.size === 0) listeners.delete(topic);
    return result;
  });
}

function idOf(topic: string, listener: Listener): number | undefined {
  for (const [id, entry] of listeners.get(topic) ?? []) if (entry.listener === listener) return id;
}

function openInbox(): Inbox {
  onWake(resume);
  // A wake-up does not keep the thread running, so the last one may not have been heard.
  onLoopEmpty(() => wakeCount() !== lastWakeCount && resume());
  return toSendable({
    thread: threadId,
    pending: 0,
    channel: withoutOrigins(() => new Channel(Infinity)),
  }) as unknown as Inbox;
}

/** Gives the next event a turn of the event loop. */
function resume(): void {
  lastWakeCount = wakeCount();
  if (isTurnDue || atomics.load(inbox!, "pending") === 0) return;
  isTurnDue = true;
  onNextTurn(() => {
    isTurnDue = false;
    deliver(1);
  });
}

/** Delivers up to `limit` of the events that have come. What a listener throws is an uncaught exception. */
function deliver(limit: number): Promise<void> {
  return delivery = Promise.resolve(delivery).then(async () => {
    for (let left = Math.min(limit, atomics.load(inbox!, "pending")); left > 0; left--) {
      const receiving = inbox!.channel.receiveAsync({ timeout: 0 });
      const message = await receiving.catch((error) => error?.code === "ERR_TIMEOUT" ? undefined : { error });
      if (message === undefined) return;
      atomics.add(inbox!, "pending", -1);
      // This microtask runs before the one that resumes the loop.
      await queueMicrotask(() => {
        if ("error" in message) throw message.error;
        callListener(...message);
      });
    }
    resume();
  });
}

function callListener(topic: string, id: number, data: unknown): void {
  const entry = table!.topics.get(topic)?.has(id) ? listeners.get(topic)?.get(id) : undefined;
  if (entry?.isOnce) unsubscribe(topic, entry.listener);
  entry?.listener({ data: data as never });
}
