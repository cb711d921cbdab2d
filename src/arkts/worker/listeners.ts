/** The listeners of one end of a worker, by ArkTS's rules. @module */

import { badParameter } from "./errors.ts";
import type { WorkerEventListener } from "./types.ts";

const WITH_PROPERTY = ["message", "messageerror", "error"];

/** Listeners by type. `add`, `remove` and `dispatch` check a caller's arguments, which they take as they came. */
export class Listeners {
  /** Each listener, and whether it is for one event only. */
  readonly #byType = new Map<string, Map<WorkerEventListener, boolean>>();
  readonly #target: object;
  readonly #onThrow: (thrown: unknown, type: string) => void;

  /** `target` has the `on...` properties, and is `this` in listeners. `onThrow` is given what one throws. */
  constructor(target: object, onThrow: (thrown: unknown, type: string) => void) {
    this.#target = target;
    this.#onThrow = onThrow;
  }

  add(args: IArguments, isOnce: boolean): void {
    const [type, listener] = args;
    if (args.length < 2) throw badParameter("the number of listener parameters is not less than 2.");
    if (typeof type !== "string") throw badParameter("the type of listener first param must be string.");
    if (typeof listener !== "function") {
      throw badParameter("the type of listener the second param must be callable.");
    }
    const listeners = this.#byType.get(type) ?? new Map();
    if (!listeners.has(listener)) this.#byType.set(type, listeners.set(listener, isOnce));
  }

  remove(args: IArguments): void {
    const [type, listener] = args;
    if (args.length < 1) throw badParameter("the number of parameters is not less than 1.");
    if (typeof type !== "string") {
      throw badParameter("the type of removelistener the first param must be string.");
    }
    if (listener === undefined) this.#byType.get(type)?.clear();
    else if (typeof listener === "function") this.#byType.get(type)?.delete(listener);
    else throw badParameter("the type of removelistener the second param must be callable.");
  }

  clear(): void {
    for (const listeners of this.#byType.values()) listeners.clear();
  }

  has(type: string): boolean {
    return (this.#byType.get(type)?.size ?? 0) > 0;
  }

  dispatch(args: IArguments): boolean {
    const [event] = args;
    if (args.length < 1) throw badParameter("the number of dispatchEvent's parameters must be more than 1.");
    if (typeof event !== "object" || event === null) {
      throw badParameter("the type of DispatchEvent first param must be event object.");
    }
    const { type } = event;
    if (typeof type !== "string") throw badParameter("the type of dispatchEvent's event type must be string.");
    this.emit(type, event, WITH_PROPERTY.includes(type) ? `on${type}` : "");
    return true;
  }

  /** Calls the target's `property`, and then the listeners of `type`. One that throws does not stop the rest. */
  emit(type: string, event: unknown, property: string): void {
    this.call(property, event, type);
    const listeners = this.#byType.get(type);
    if (listeners === undefined) return;
    for (const [listener, isOnce] of [...listeners]) {
      if (isOnce ? listeners.delete(listener) : listeners.has(listener)) this.#invoke(listener, event, type);
    }
  }

  /** Emits the event for a message, or for the error that a message met. */
  emitMessage(type: "message" | "messageerror", data: unknown): void {
    this.emit(type, { type, timeStamp: Date.now(), data }, `on${type}`);
  }

  /** Calls the target's `property`, if it is a function. */
  call(property: string, event: unknown, type = ""): void {
    const handler = (this.#target as Record<string, unknown>)[property];
    if (typeof handler === "function") this.#invoke(handler as WorkerEventListener, event, type);
  }

  #invoke(listener: WorkerEventListener, event: unknown, type: string): void {
    try {
      listener.call(this.#target, event);
    } catch (thrown) {
      this.#onThrow(thrown, type);
    }
  }
}
