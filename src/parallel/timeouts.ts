/**
 * The timeouts of calls. Setting and clearing one of the runtime's timers costs several times as much as a small task.
 * Timeouts of one length expire in the order in which they began, so they wait in one list, behind one timer.
 */

import { outsideAsyncContext } from "../platform/async_context.ts";
import { now, startTimer } from "../platform/event_loop.ts";

/** What a timeout is for. */
export interface Expiring {
  expire(): void;
}

/** The timeouts of one length. It exists only while it has one. */
interface List {
  readonly length: number;
  oldest: Timeout | undefined;
  newest: Timeout | undefined;
  stopTimer: (() => void) | undefined;
}

/** A timeout need not keep the thread alive, since the call's tasks do that. */
const WEAK_TIMER = { holdsProcess: false };

const lists: Map<number, List> = /* @__PURE__ */ new Map();

/** Calls `target.expire` after `length` milliseconds, unless it is cancelled first. */
export class Timeout {
  readonly #target: Expiring;
  /** It is a whole number, which engines store with no allocation. */
  readonly #deadline: number;
  #list: List | undefined;
  #older: Timeout | undefined;
  #newer: Timeout | undefined;

  constructor(length: number, target: Expiring) {
    this.#target = target;
    this.#deadline = Math.ceil(now() + length);
    const list = this.#list = lists.get(length) ?? Timeout.#addList(length);
    this.#older = list.newest;
    if (list.newest === undefined) list.oldest = this;
    else list.newest.#newer = this;
    list.newest = this;
  }

  cancel(): void {
    const list = this.#list, older = this.#older, newer = this.#newer;
    if (list === undefined) return;
    this.#list = this.#older = this.#newer = undefined;
    if (older === undefined) list.oldest = newer;
    else older.#newer = newer;
    if (newer === undefined) list.newest = older;
    else newer.#older = older;
    if (list.oldest !== undefined) return;
    lists.delete(list.length);
    list.stopTimer!();
  }

  static #addList(length: number): List {
    const list: List = { length, oldest: undefined, newest: undefined, stopTimer: undefined };
    Timeout.#arm(list, length);
    lists.set(length, list);
    return list;
  }

  static #arm(list: List, delay: number): void {
    list.stopTimer = outsideAsyncContext(() => startTimer(delay, () => Timeout.#expireDue(list), WEAK_TIMER));
  }

  static #expireDue(list: List): void {
    const time = now();
    try {
      for (let timeout; (timeout = list.oldest) !== undefined && timeout.#deadline <= time;) {
        timeout.cancel();
        timeout.#target.expire();
      }
    } finally {
      if (list.oldest !== undefined) Timeout.#arm(list, Math.max(Math.ceil(list.oldest.#deadline - now()), 1));
    }
  }
}
