/** The owner's side of a run that has details: it can be delayed, gated, stopped, timed and listened to. */

import { allocateList } from "../../heap/alloc/allocator.ts";
import { reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { wake } from "../../heap/threads/table.ts";
import { ensureExport, type Exposable } from "../../objects/modules/exports.ts";
import { encode, slotsFor } from "../../objects/handles/slots.ts";
import { type MessageOptions, writeError } from "../../codec/message.ts";
import { addPending, type Awaiter, expect } from "./delivery.ts";
import type { Gate } from "../queue/limiter.ts";
import * as L from "../layout.ts";
import { withdrawParcel } from "../ports.ts";
import { watchMail } from "./completions.ts";
import { nextSerial, withPool } from "../members.ts";
import { addStuckReason, stop, submit } from "../queue/queue.ts";
import { freeRecord, takeRecord } from "../records.ts";
import { addCaller, captureCaller } from "./stacks.ts";
import { exportOfTask, writeCall } from "./submit.ts";
import { couldSummon, hasAnyWork, summon } from "../queue/notify.ts";

export interface RunOptions {
  /** `HIGH` to `IDLE`. */
  priority: number;
  /** From `nextSerial`. Runs may share one: it names their notes, and lets other threads stop them. */
  ticket?: number;
  /** Shown by `poolInfo`. */
  name?: string;
  /** `WANTS_START`, `WANTS_DATA` and `KEEPS_THREAD`. */
  wishes?: number;
  /** Whether the result is sent as `taskpool` does it. */
  isArkTs?: boolean;
  /** An exposed function of the library's, called as `adapter(task, ...args)`. */
  adapter?: Exposable;
  gate?: Gate;
  /** The gates that this run is one of the blockers of. */
  dependents?: readonly Gate[];
}

/** What shared memory says of a run. Times are by `Date.now()`, and 0 until they have come. */
export interface RunStatus {
  /** `DELAYED` to `DONE`. */
  state: number;
  /** `NOT_STOPPED`, or why it was. */
  stop: number;
  startedAt: number;
  returnedAt: number;
  endedAt: number;
  /** The id of the thread that took it, or 0. */
  thread: number;
}

/** Called once, from the event loop, when a run has ended. `outcome` is `NEVER_RAN`, `RETURNED` or `THREW`. */
export type OnEnd = (outcome: number, value: unknown, status: RunStatus) => void;

/**
 * A run. It is DELAYED when it is made: any thread can stop it, but none will take it. Then either `write` and
 * `start` it, now or later, or `discard` it. It keeps this thread alive until it has ended or is abandoned.
 */
export class Run implements Awaiter {
  readonly ticket: number;
  /** 0 once it has ended. */
  #record: number;
  readonly #details: number;
  readonly #flags: number;
  readonly #onEnd: OnEnd;
  readonly #caller = captureCaller();
  #parcel = 0;
  #holds = false;
  #last: RunStatus | undefined;

  constructor(options: RunOptions, onEnd: OnEnd) {
    this.ticket = options.ticket ?? nextSerial();
    this.#onEnd = onEnd;
    this.#flags = L.HAS_DETAILS | options.priority << L.PRIORITY_SHIFT | (options.isArkTs ? L.ARKTS : 0);
    const record = this.#record = takeRecord();
    try {
      this.#details = writeDetails(record, options, this.ticket);
    } catch (error) {
      freeRecord(record);
      throw error;
    }
    i32[record * 2 + L.FLAGS] = this.#flags;
    i32[record * 2 + L.SUBJECT] = 0;
    expect(record, this, undefined);
    Atomics.store(i32, record * 2 + L.STATE, L.DELAYED);
    this.holdThread(true);
  }

  /** The record, for `runSync`. */
  get record(): number {
    return this.#record;
  }

  /** Writes the call. If this throws, nothing has been detached, and the run is still DELAYED. */
  write(task: unknown, args: unknown[], options: MessageOptions): void {
    if (this.#record !== 0) this.#parcel = writeCall(this.#record, exportOfTask(task), args, options, this.#flags);
  }

  /** Submits the run, unless it has been stopped. `isUrgent` says that it is long enough to be worth a wake-up. */
  start(isUrgent = false): void {
    const record = this.#record;
    if (record === 0) return;
    withPool(() => i32[record * 2 + L.STATE] === L.DELAYED && submit(record));
    watchMail();
    if (hasAnyWork() && couldSummon()) summon(isUrgent);
  }

  /** Frees a run that was never started, as if it had not been made. Its `onEnd` is not called. */
  discard(): void {
    const record = this.#record;
    if (record === 0) return;
    // If another thread has stopped it, it is in this one's mail, and is freed from there.
    const isOurs = withPool(() => Atomics.compareExchange(i32, record * 2 + L.STATE, L.DELAYED, L.FREE) === L.DELAYED);
    this.#close();
    expect(record, undefined, undefined);
    if (isOurs) freeRecord(record);
  }

  /**
   * Stops the run, and returns the state that it was in. If it had not started, it ends as `NEVER_RAN`. If it is
   * running it is told, and its signal gets `reason`. Its dependents are cancelled. Only the first stop counts.
   */
  stop(why: number, reason?: unknown): number {
    const record = this.#record;
    if (record === 0) return L.DONE;
    if (reason !== undefined && f64[this.#details + L.REASON] === 0) writeError(this.#details + L.REASON, reason);
    const state = withPool(() => stop(record, why));
    watchMail();
    if (hasAnyWork() && couldSummon()) summon(false);
    return state;
  }

  /**
   * Gives up on a run that has been stopped. It no longer keeps this thread alive, and while it is running its worker
   * counts as stuck, so that one that never returns costs a thread rather than the pool. `onEnd` is still called.
   */
  abandon(): void {
    const record = this.#record;
    if (record === 0) return;
    this.holdThread(false);
    withPool(() => {
      if (i32[record * 2 + L.STATE] !== L.RUNNING || i32[this.#details * 2 + L.OVERDUE] !== 0) return;
      i32[this.#details * 2 + L.OVERDUE] = 1;
      addStuckReason(i32[record * 2 + L.WORKER], 1);
    });
    if (hasAnyWork()) summon(true);
  }

  /** Says whether the run keeps this thread alive. */
  holdThread(holds: boolean): void {
    if (holds === this.#holds || this.#record === 0) return;
    addPending(holds ? 1 : -1);
    this.#holds = holds;
    watchMail();
  }

  /** Replaces the run's wishes. */
  setWishes(wishes: number): void {
    if (this.#record !== 0) Atomics.store(i32, this.#details * 2 + L.WISHES, wishes);
  }

  /** Tells the run how many of its notes have been consumed, modulo 2^30. */
  setConsumed(count: number): void {
    if (this.#record === 0) return;
    Atomics.store(i32, this.#details * 2 + L.CONSUMED, count & 0x3fffffff);
    wake(Atomics.load(i32, this.#details * 2 + L.RAN_ON));
  }

  /** The run's status now. It may be DONE before `onEnd` has been called. */
  get status(): RunStatus {
    const details = this.#details;
    return this.#last ?? {
      state: Atomics.load(i32, this.#record * 2 + L.STATE),
      stop: Atomics.load(i32, details * 2 + L.STOP),
      startedAt: f64[details + L.STARTED_AT],
      returnedAt: f64[details + L.RETURNED_AT],
      endedAt: f64[details + L.ENDED_AT],
      thread: i32[details * 2 + L.RAN_ON],
    };
  }

  /** For `delivery.ts`. */
  end(outcome: number, value: unknown): void {
    this.#close();
    this.#onEnd(outcome, outcome === L.THREW ? addCaller(value, this.#caller) : value, this.#last!);
  }

  #close(): void {
    this.#last = this.status;
    this.holdThread(false);
    withdrawParcel(this.#parcel);
    this.#record = 0;
  }
}

function writeDetails(record: number, options: RunOptions, ticket: number): number {
  const { name, gate, dependents = [], adapter } = options;
  return allocating(dependents.length + slotsFor(name), () => {
    const details = allocateList(L.DETAILS_LENGTH, 0);
    if (name !== undefined) f64[details + L.NAME] = encode(name);
    if (gate !== undefined) f64[details + L.GATE] = encode(gate);
    if (dependents.length > 0) {
      const list = allocateList(dependents.length);
      dependents.forEach((dependent, index) => f64[list + 1 + index] = encode(dependent));
      f64[details + L.DEPENDENTS] = reference(list, TAG_INTERNAL);
    }
    i32[details * 2 + L.TICKET] = ticket;
    i32[details * 2 + L.ADAPTER] = adapter === undefined ? 0 : ensureExport(adapter);
    i32[details * 2 + L.WISHES] = options.wishes ?? 0;
    f64[record + L.DETAILS] = reference(details, TAG_INTERNAL);
    return details;
  });
}
