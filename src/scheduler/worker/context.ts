/** The tracked task that is running on this thread, and the events that a thread sends to another. */

import { AsyncLocalStorage } from "node:async_hooks";
import { type MessageOptions, readMessage, type Transferables, writeError, writeMessage } from "../../codec/message.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { type Exposable, findExport } from "../../objects/modules/exports.ts";
import * as L from "../layout.ts";
import { memberOf, scheduler, withLock } from "../members.ts";
import { attachTransferables } from "../payload.ts";
import { isKillableTask, post } from "../queue/queue.ts";
import { detailsOf, ownerThreadOf, takeRecord, trackEvent } from "../records.ts";
import { callKillable } from "./killable.ts";

let storage: AsyncLocalStorage<TaskContext> | undefined;

/** The tracked task that the calling code belongs to, if any. It may have ended. */
export function currentTask(): TaskContext | undefined {
  return storage?.getStore();
}

/** Whether the calling code belongs to an unfinished task that has `IS_UNDER_LIMIT`. */
export function isUnderLimit(): boolean {
  return ((currentTask()?.flags ?? 0) & L.IS_UNDER_LIMIT) !== 0;
}

/**
 * A tracked task, as its own code sees it. It follows the code across `await`s, which slows every promise in the thread
 * on some runtimes. That is why plain tasks have none.
 */
export class TaskContext {
  readonly id: number;
  readonly pool: number;
  /** The id of the thread that submitted the task. */
  readonly ownerThread: number;
  /** It is 0 once the task has ended, when the cell is no longer this thread's to read. */
  #details: number;
  readonly #record: number;
  #stop: number = L.NOT_STOPPED;
  #controller: AbortController | undefined;
  #stopWatching: (() => void) | undefined;

  constructor(record: number) {
    this.#record = record;
    this.#details = detailsOf(record);
    this.id = i32[this.#details * 2 + L.TASK_ID];
    this.pool = i32[record * 2 + L.POOL];
    this.ownerThread = ownerThreadOf(record);
  }

  get hasEnded(): boolean {
    return this.#details === 0;
  }

  /** Why the task has been stopped, or `NOT_STOPPED`. */
  get stop(): number {
    return this.hasEnded ? this.#stop : Atomics.load(i32, this.#details * 2 + L.STOP);
  }

  /** The owner's `TASK_FLAGS`. */
  get flags(): number {
    return this.hasEnded ? 0 : Atomics.load(i32, this.#details * 2 + L.TASK_FLAGS);
  }

  /** How many events the owner has consumed. */
  get consumed(): number {
    return this.hasEnded ? 0 : Atomics.load(i32, this.#details * 2 + L.CONSUMED);
  }

  /** Says whether the task, which has not ended, is waiting for its owner to consume events. */
  setUnread(isUnread: boolean): void {
    f64[this.#details + L.UNREAD_SINCE] = isUnread ? Date.now() : 0;
  }

  /** Aborts when the task is stopped. Asking it looks at shared memory, so it is right in a loop that never yields. */
  get signal(): AbortSignal {
    if (this.#controller !== undefined) return this.#controller.signal;
    const { signal } = this.#controller = new AbortController();
    for (const key of ["aborted", "reason", "throwIfAborted"]) {
      const get = (): unknown => (this.#abortIfStopped(), Reflect.get(AbortSignal.prototype, key, signal));
      Object.defineProperty(signal, key, { get, configurable: true });
    }
    if (!this.hasEnded) this.#stopWatching = onWake(() => this.#abortIfStopped());
    this.#abortIfStopped();
    return signal;
  }

  #abortIfStopped(): void {
    if (this.#stop !== L.NOT_STOPPED || (this.#stop = this.stop) === L.NOT_STOPPED) return;
    let reason: unknown;
    try {
      if (f64[this.#details + L.REASON] !== 0) reason = readMessage(this.#details + L.REASON);
    } catch {
      // The reason had transferables, which are not sent. The signal gets the usual AbortError.
    }
    this.#controller!.abort(reason);
  }

  /** Calls the task's function, or its adapter, with this as the current task. */
  run(callee: Exposable, args: unknown[]): unknown {
    const adapter = i32[this.#details * 2 + L.ADAPTER];
    if ((this.flags & L.WANTS_START) !== 0) this.send(L.EVENT_STARTED, undefined);
    storage ??= new AsyncLocalStorage();
    const call = (): unknown => adapter === 0 ? callee(...args) : findExport(adapter)!(callee, ...args);
    return storage.run(this, isKillableTask(this.#record) ? () => callKillable(this.#record, call) : call);
  }

  /** Sends the owner an event. It arrives before the task's result, or is dropped if the owner has ended. */
  send(type: number, value: unknown, options?: MessageOptions): void {
    sendEvent(this.ownerThread, this.id, type, (slot) => writeMessage(slot, value, options));
  }

  /** This is called just before the task's record is handed back. */
  end(): void {
    this.#stopWatching?.();
    if (this.#controller !== undefined) this.#abortIfStopped();
    this.#stop = this.stop;
    this.#details = 0;
  }
}

/** Passes an uncaught exception or an unhandled rejection to the host, where it is raised again. */
export function reportToHost(error: unknown, isRejection: boolean): void {
  const type = isRejection ? L.EVENT_UNHANDLED : L.EVENT_UNCAUGHT;
  sendEvent(i32[scheduler + L.HOST_THREAD], 0, type, (slot) => writeError(slot, error));
}

/** Has the host warn that this thread is ending with work pending. */
export function reportCutOffWork(message: string): void {
  sendEvent(i32[scheduler + L.HOST_THREAD], 0, L.EVENT_WORK_CUT_OFF, (slot) => writeMessage(slot, message));
}

/** Sends `thread` an event for the tasks that have `id`. `write` puts its value in a slot, as `writeMessage` does. */
function sendEvent(thread: number, id: number, type: number, write: (slot: number) => Transferables | undefined): void {
  const event = takeRecord();
  try {
    const transferables = write(event + L.VALUES);
    i32[event * 2 + L.SENDER] = id;
    i32[event * 2 + L.FLAGS] = type;
    if (transferables !== undefined) attachTransferables(event, thread, transferables);
    withLock(() => {
      const receiver = i32[event * 2 + L.RECEIVER] = memberOf(thread) ?? 0;
      if (receiver !== 0) post(receiver, event, L.EVENT);
    });
  } finally {
    // An event that was not posted is still FREE, and is taken back like one that has been read.
    trackEvent(event);
  }
}
