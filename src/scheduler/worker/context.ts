/** The task that is running on this thread, and what it can say to its owner. */

import { AsyncLocalStorage } from "node:async_hooks";
import { f64, i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { AMPLE, reserveStack } from "../../platform/engine/stack.ts";
import { debts, payDebts, SOON } from "../../sync/core/debts.ts";
import { type MessageOptions, type Parcel, readMessage, writeError, writeMessage } from "../../codec/message.ts";
import * as L from "../layout.ts";
import { sendParcel } from "../ports.ts";
import { members, nextSerial, pool, wakeThoseDue, withPool } from "../members.ts";
import { post } from "../queue/queue.ts";
import { clearValues, detailsOf, freeRecord, ownerOf, takeRecord, trackNote } from "../records.ts";

/**
 * A run that has details, as its own code sees it. It follows the code across `await`s, which slows every promise in
 * the thread on some runtimes; that is why plain runs have none.
 */
export class RunContext {
  readonly ticket: number;
  readonly #ownerThread: number;
  /** 0 once the run has ended, when the cell is no longer this thread's to read. */
  #details: number;
  #wishes = 0;
  #stop: number = L.NOT_STOPPED;
  #controller: AbortController | undefined;
  #stopWatching: (() => void) | undefined;

  constructor(record: number) {
    this.#details = detailsOf(record);
    this.ticket = i32[this.#details * 2 + L.TICKET];
    this.#ownerThread = i32[ownerOf(record) * 2 + L.THREAD];
  }

  get hasEnded(): boolean {
    return this.#details === 0;
  }

  /** Why the run has been stopped, or `NOT_STOPPED`. */
  get stop(): number {
    return this.hasEnded ? this.#stop : Atomics.load(i32, this.#details * 2 + L.STOP);
  }

  /** The owner's `WISHES`, as they were last seen. */
  get wishes(): number {
    return this.hasEnded ? this.#wishes : Atomics.load(i32, this.#details * 2 + L.WISHES);
  }

  /** How many notes the owner has consumed. */
  get consumed(): number {
    return this.hasEnded ? 0 : Atomics.load(i32, this.#details * 2 + L.CONSUMED);
  }

  /** The id of the thread that submitted the run. */
  get ownerThread(): number {
    return this.#ownerThread;
  }

  /** Aborts when the run is stopped. Asking it looks at shared memory, so it is right in a loop that never yields. */
  get signal(): AbortSignal {
    if (this.#controller !== undefined) return this.#controller.signal;
    reserveStack(AMPLE);
    const { signal } = this.#controller = new AbortController();
    for (const key of ["aborted", "reason", "throwIfAborted"]) {
      const get = (): unknown => {
        if (this.#stop === L.NOT_STOPPED && this.stop !== L.NOT_STOPPED) {
          reserveStack();
          this.#abortIfStopped();
        }
        return Reflect.get(AbortSignal.prototype, key, signal);
      };
      Object.defineProperty(signal, key, { get, configurable: true });
    }
    if (!this.hasEnded) this.#stopWatching = onWake(() => this.#abortIfStopped());
    this.#abortIfStopped();
    return signal;
  }

  #abortIfStopped(): void {
    if (this.#stop !== L.NOT_STOPPED || (this.#stop = this.stop) === L.NOT_STOPPED) return;
    const hasReason = f64[this.#details + L.REASON] !== 0;
    let reason: unknown;
    try {
      if (hasReason) reason = readMessage(this.#details + L.REASON);
    } catch {
      // It needed a parcel, which a reason is not given. The signal gets the usual AbortError.
    }
    this.#controller!.abort(reason);
  }

  /** Sends the owner a note. It arrives before the run's result, or is dropped if the owner has ended. */
  send(type: number, value: unknown, options?: MessageOptions): void {
    sendNote(this.#ownerThread, this.ticket, type, (slot) => writeMessage(slot, value, options));
  }

  /** Called just before the run's record is handed back. */
  end(): void {
    this.#stopWatching?.();
    if (this.#controller !== undefined) this.#abortIfStopped();
    [this.#stop, this.#wishes] = [this.stop, this.wishes];
    this.#details = 0;
  }
}

let storage: AsyncLocalStorage<RunContext> | undefined;

/** The number of plain runs that have begun on this thread and not ended. */
export let plainRuns = 0;

/** Counts a plain run as begun, or with -1 as ended. */
export function addPlainRuns(change: number): void {
  plainRuns += change;
}

/** The run with details that the calling code belongs to, if any. It may have ended. */
export function currentRun(): RunContext | undefined {
  return storage?.getStore();
}

/** Calls `action`, and all that it leads to, as part of `context`. */
export function runWithin<T>(context: RunContext, action: () => T): T {
  return (storage ??= new AsyncLocalStorage()).run(context, action);
}

/** Passes an uncaught exception or an unhandled rejection to the pool's host, where it is raised again. */
export function reportToHost(error: unknown, isRejection: boolean): void {
  const type = isRejection ? L.NOTE_UNHANDLED : L.NOTE_UNCAUGHT;
  sendNote(i32[pool + L.HOST_THREAD], 0, type, (slot) => writeError(slot, error));
}

/** If this throws, nothing has been sent. `reserveStack` would cost several times the whole of it. */
function sendNote(thread: number, ticket: number, type: number, write: (slot: number) => Parcel | undefined): void {
  const note = takeRecord();
  try {
    const parcel = write(note + L.VALUES);
    i32[note * 2 + L.SUBJECT] = ticket;
    i32[note * 2 + L.FLAGS] = type;
    if (parcel !== undefined) attachParcel(note, thread, parcel);
    trackNote(note);
  } catch (error) {
    freeRecord(note);
    throw error;
  }
  let isPosted = false;
  try {
    withPool(() => {
      const receiver = members().find((member) => i32[member * 2 + L.THREAD] === thread);
      if (receiver === undefined) return clearValues(note);
      i32[note * 2 + L.WORKER] = receiver;
      post(receiver, note, L.NOTE);
      isPosted = true;
    });
  } catch (error) {
    if (!isPosted) throw error;
    try {
      debts[debts.length] = wakeThoseDue;
      SOON.then(payDebts);
    } catch { /* The wake-up waits for this thread's next use of the pool. */ }
  }
}

/** Posts the parcel of a result or a note to `thread`, and says so in `record`. */
export function attachParcel(record: number, thread: number, parcel: Parcel): void {
  const key = nextSerial();
  sendParcel(thread, key, parcel);
  f64[record + L.PARCEL_KEY] = key;
  f64[record + L.PARCEL_SENDER] = threadId;
  i32[record * 2 + L.FLAGS] |= L.HAS_PARCEL;
}
