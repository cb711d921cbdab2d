/**
 * ArkTS's `emitter`: events that any thread can emit, and any thread can listen for.
 *
 * @module
 */

// deno-lint-ignore-file no-explicit-any

import { BusinessError, describeValue } from "../../platform/errors.ts";
import { countListeners, type Listener, publish, subscribe, unsubscribe } from "./event_bus.ts";

/** The urgency of an event. It has no effect here, where events arrive in the order in which they were emitted. */
export const EventPriority = { IMMEDIATE: 0, HIGH: 1, LOW: 2, IDLE: 3 } as const;
/** One of the `EventPriority` constants. */
export type EventPriority = typeof EventPriority[keyof typeof EventPriority];

/** An event that is known by a number. */
export interface InnerEvent {
  /** Its number. */
  eventId: number;
  /** Has no effect. */
  priority?: EventPriority;
}

/** The options of `emit`. */
export interface Options {
  /** Has no effect. */
  priority?: EventPriority;
}

/** What is emitted, and what a listener is given. */
export interface GenericEventData<T> {
  /** Sendables in it go by reference. Each listener gets its own copy of the rest. */
  data?: T;
}

/** An event whose data is any record. */
export type EventData = GenericEventData<Record<string, any>>;

/** A listener. */
export type Callback<T = any> = (event: GenericEventData<T>) => void;

/** Calls `callback`, on this thread, for each event of this kind. It does not keep the thread running. */
export function on<T = any>(event: InnerEvent | string, callback: Callback<T>): void {
  subscribe(topicOf(event), checkCallback(callback), false);
}

/** As `on`, for the next event only. */
export function once<T = any>(event: InnerEvent | string, callback: Callback<T>): void {
  subscribe(topicOf(event), checkCallback(callback), true);
}

/** Removes one of this thread's listeners, or with no `callback`, those of every thread. */
export function off<T = any>(eventId: number | string, callback?: Callback<T>): void {
  if (callback !== undefined || arguments.length < 2) unsubscribe(topicOf(eventId), callback);
}

/** Sends an event to its listeners, which are called later, from their own threads' event loops. */
export function emit<T>(event: InnerEvent | string, data?: GenericEventData<T>): void;
/** As the other form. The options have no effect. */
export function emit<T>(eventId: string, options: Options, data?: GenericEventData<T>): void;
export function emit(event: InnerEvent | string, ...rest: unknown[]): void {
  publish(topicOf(event), dataOf(rest));
}

/** The number of listeners that an event has, in all threads. */
export function getListenerCount(eventId: number | string): number {
  return countListeners(topicOf(eventId));
}

/** A set of events of its own, which neither the module's functions nor another `Emitter` can reach. */
export class Emitter {
  readonly #prefix = crypto.randomUUID();

  /** As the module's `on`. */
  on<T = any>(eventId: string, callback: Callback<T>): void {
    subscribe(this.#prefix + topicOf(eventId), checkCallback(callback), false);
  }

  /** As the module's `once`. */
  once<T = any>(eventId: string, callback: Callback<T>): void {
    subscribe(this.#prefix + topicOf(eventId), checkCallback(callback), true);
  }

  /** As the module's `off`. */
  off<T = any>(eventId: string, callback?: Callback<T>): void {
    if (callback !== undefined || arguments.length < 2) unsubscribe(this.#prefix + topicOf(eventId), callback);
  }

  /** As the module's `emit`. */
  emit<T>(eventId: string, data?: GenericEventData<T>): void;
  /** As the other form. The options have no effect. */
  emit<T>(eventId: string, options: Options, data?: GenericEventData<T>): void;
  emit(eventId: string, ...rest: unknown[]): void {
    publish(this.#prefix + topicOf(eventId), dataOf(rest));
  }

  /** As the module's `getListenerCount`. */
  getListenerCount(eventId: string): number {
    return countListeners(this.#prefix + topicOf(eventId));
  }
}

/** The event 1 and the event "1" are different events. */
function topicOf(event: InnerEvent | number | string): string {
  const id = typeof event === "object" ? event?.eventId : event;
  if (typeof id === "number") return `#${id >>> 0}`;
  if (typeof id === "string") return `:${id}`;
  const message = `Parameter error. An event's id must be a string or a number, not ${describeValue(id)}`;
  throw new BusinessError(401, message);
}

function checkCallback(callback: unknown): Listener {
  if (typeof callback === "function") return callback as Listener;
  throw new BusinessError(401, `Parameter error. The callback must be a function, not ${describeValue(callback)}`);
}

/** The event is the last of `emit`'s arguments. */
function dataOf([second, third]: unknown[]): unknown {
  return ((third ?? second) as GenericEventData<unknown> | undefined)?.data;
}
