/** The owner's side of a tracked task: one that can be delayed, limited, stopped, timed and listened to. */

import { type MessageOptions, writeError } from "../../codec/message.ts";
import { allocateList } from "../../heap/alloc/allocator.ts";
import { reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import { isTracing } from "../../heap/trace_log.ts";
import { encode, slotsFor } from "../../objects/handles/slots.ts";
import { ensureExport, type Exposable } from "../../objects/modules/exports.ts";
import { killOverdueTasks } from "../host/killing.ts";
import * as L from "../layout.ts";
import { isHost, scheduler, withLock } from "../members.ts";
import { announceSubmission, hasTaskListener } from "../observe/channels.ts";
import { logSubmission } from "../observe/trace.ts";
import { writeArguments } from "../payload.ts";
import type { Pool } from "../pool.ts";
import type { Limiter } from "../queue/limiter.ts";
import { canNotify, hasAnyWork } from "../queue/notify.ts";
import { isKillableTask, markOverdue, pushInbox, queueFor, queueOf, stop, submit } from "../queue/queue.ts";
import { freeRecord, takeRecord } from "../records.ts";
import { isUnderLimit } from "../worker/context.ts";
import { watchCompletions } from "./completions.ts";
import { addPending, clearWaiter, type Extras, pending, setWaiter, type TaskStyle } from "./delivery.ts";
import { captureCaller } from "./stacks.ts";
import { DEFAULT_STYLE, exportOfTask } from "./submit.ts";

export interface TaskOptions {
  pool: Pool;
  /** `HIGH` to `IDLE`. */
  priority: number;
  style?: TaskStyle;
  /** From `Pool#newTaskId`. Tasks may share one. It names their events, and lets other threads stop them. */
  id?: number;
  /** What a snapshot of the pool calls the task, in place of its function's name. */
  name?: string;
  /** `WANTS_START`, `WANTS_DATA`, `KEEPS_THREAD` and `IS_UNDER_LIMIT`, which is also inherited. */
  flags?: number;
  /** An exposed function of the library's, which is called as `adapter(task, ...args)`. */
  adapter?: Exposable;
  /** Makes the task killable, and says when it times out, by `Date.now()`. That may be `Infinity`. */
  killAt?: number;
  limiter?: Limiter;
  /** The limiters that have this task as a prerequisite. */
  dependents?: readonly Limiter[];
  /**
   * Says that it has no limiter, and will be started or discarded before anything else is done with it. It then stays
   * FREE until it starts, so no other thread knows of it, and it can go through the inbox with no lock.
   */
  startsAtOnce?: boolean;
}

/** What shared memory says of a task. Times are by `Date.now()`, and are 0 until they have come. */
export interface TaskStatus {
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

/** Called once, when a task has ended. `outcome` is `NEVER_RAN`, `RETURNED` or `THREW`. */
export type OnEnd = (outcome: number, value: unknown, status: TaskStatus) => void;

/**
 * A tracked task. Unless it `startsAtOnce`, it is DELAYED when it is made: any thread can stop it, but none will take
 * it. Then either `write` and `start` it, now or later, or `discard` it. It keeps this thread alive until it has ended
 * or is abandoned.
 */
export class TrackedTask {
  readonly id: number;
  readonly pool: Pool;
  /** It is 0 once the task has ended. */
  #record: number;
  readonly #details: number;
  readonly #extras: Extras;
  readonly #flags: number;
  readonly #onEnd: OnEnd | undefined;
  /** Whether the record is FREE and not yet in the inbox, and so this thread's alone. */
  #isUnseen: boolean;
  #holdsThread = false;
  #lastStatus: TaskStatus | undefined;

  constructor(options: TaskOptions, onEnd?: OnEnd) {
    const { pool, priority, style = DEFAULT_STYLE } = options;
    const { address } = this.pool = pool;
    const kind = L.IS_TRACKED | (options.killAt === undefined ? 0 : L.IS_KILLABLE);
    const flags = this.#flags = style.flags | kind | queueFor(address, priority, style.flags) << L.QUEUE_SHIFT;
    this.id = options.id ?? pool.newTaskId();
    this.#onEnd = onEnd;
    this.#isUnseen = options.startsAtOnce === true;
    const caller = captureCaller();
    this.#extras = caller === undefined ? style : { ...style, caller };
    const record = this.#record = takeRecord();
    try {
      this.#details = writeDetails(record, options, this.id);
    } catch (error) {
      freeRecord(record);
      throw error;
    }
    i32[record * 2 + L.FLAGS] = flags;
    i32[record * 2 + L.POOL] = address;
    setWaiter(record, this, this.#extras);
    if (!this.#isUnseen) Atomics.store(i32, record * 2 + L.STATE, L.DELAYED);
    this.holdThread(true);
  }

  /** The record, for `waitForTask`. */
  get record(): number {
    return this.#record;
  }

  /** Writes the call. If this throws, no buffer has been detached, and the task can still be discarded. */
  write(task: unknown, args: unknown[], options: MessageOptions): void {
    const record = this.#record;
    if (record === 0) return;
    i32[record * 2 + L.FUNCTION] = exportOfTask(task);
    const transferKey = writeArguments(record, args, options, this.#flags);
    if (transferKey !== 0) setWaiter(record, this, { ...this.#extras, transferKey });
  }

  /** Submits the task, unless it has been stopped. `isUrgent` says that it is long enough to be worth a wake-up. */
  start(isUrgent = false): void {
    const record = this.#record;
    if (record === 0) return;
    const { address } = this.pool;
    if (hasTaskListener() && this.#isUnstarted()) announceSubmission(address, record);
    if (isTracing() && this.#isUnstarted()) logSubmission(record);
    if (!this.#isUnseen || queueOf(record) !== L.MEDIUM) return this.#submitUnderLock(isUrgent);
    watchCompletions(address);
    pushInbox(address, record);
    this.#isUnseen = false;
    if (canNotify(address)) this.pool.notify(isUrgent, pending === 1);
  }

  #isUnstarted(): boolean {
    return this.#isUnseen || i32[this.#record * 2 + L.STATE] === L.DELAYED;
  }

  #submitUnderLock(isUrgent: boolean): void {
    this.#change(() => {
      if (this.#isUnstarted()) submit(this.#record);
      this.#isUnseen = false;
    }, isUrgent);
  }

  /** Frees a task that was never started, as if it had not been made. Its `onEnd` is not called. */
  discard(): void {
    const record = this.#record;
    if (record === 0) return;
    // If another thread has stopped it, it is in this one's completion queue, and is freed from there.
    const isOurs = this.#isUnseen ||
      withLock(() => Atomics.compareExchange(i32, record * 2 + L.STATE, L.DELAYED, L.FREE) === L.DELAYED);
    this.#close();
    clearWaiter(record);
    if (isOurs) freeRecord(record);
  }

  /**
   * Stops the task, and returns the state that it was in. If it had not started, it ends as `NEVER_RAN`. If it is
   * running it is told, and its signal gets `reason`. Its dependents are cancelled. Only the first stop counts.
   */
  stop(why: number, reason?: unknown): number {
    const record = this.#record;
    if (record === 0) return L.DONE;
    if (reason !== undefined && f64[this.#details + L.REASON] === 0) writeError(this.#details + L.REASON, reason);
    return this.#change(() => stop(record, why), false);
  }

  /**
   * Gives up on a task that has been stopped. It no longer keeps this thread alive, and while it is running its worker
   * counts as blocked, so that one that never returns costs a thread rather than the pool. `onEnd` is still called.
   */
  abandon(): void {
    const record = this.#record;
    if (record === 0) return;
    this.holdThread(false);
    this.#change(() => markOverdue(record), true);
    // The caller may go on computing, and not hear its own wake-up for a long time.
    if (isHost && isKillableTask(record)) killOverdueTasks();
  }

  /** Has a killable task killed after all, if it was abandoned as `CANCELED` and is still running. */
  killIfCanceled(): void {
    if (this.#record === 0) return;
    withLock(() => Atomics.compareExchange(i32, this.#details * 2 + L.STOP, L.CANCELED, L.ABORTED));
    wake(i32[scheduler + L.HOST_THREAD]);
  }

  /** Makes a change under the lock, and gets a worker for whatever is queued afterwards. */
  #change<T>(action: () => T, isUrgent: boolean): T {
    const { address } = this.pool;
    watchCompletions(address);
    const result = withLock(action);
    if (hasAnyWork(address) && canNotify(address)) this.pool.notify(isUrgent);
    return result;
  }

  /** Says whether the task keeps this thread alive. */
  holdThread(holds: boolean): void {
    if (holds === this.#holdsThread || this.#record === 0) return;
    addPending(holds ? 1 : -1);
    this.#holdsThread = holds;
    watchCompletions();
  }

  /** Replaces the `flags` that the task was made with. */
  setFlags(flags: number): void {
    const word = this.#details * 2 + L.TASK_FLAGS;
    if (this.#record !== 0) Atomics.store(i32, word, flags | i32[word] & L.IS_UNDER_LIMIT);
  }

  /** Tells the task how many of its events have been consumed, modulo 2^30. */
  setConsumed(count: number): void {
    if (this.#record === 0) return;
    Atomics.store(i32, this.#details * 2 + L.CONSUMED, count & 0x3fffffff);
    wake(Atomics.load(i32, this.#details * 2 + L.RAN_ON));
  }

  /** Whether the task, which has not ended, has been stopped. */
  protected get isStopped(): boolean {
    return i32[this.#details * 2 + L.STOP] !== L.NOT_STOPPED;
  }

  /** The task's status now. It may be DONE before `onEnd` has been called. */
  get status(): TaskStatus {
    const details = this.#details;
    return this.#lastStatus ?? {
      state: Atomics.load(i32, this.#record * 2 + L.STATE),
      stop: Atomics.load(i32, details * 2 + L.STOP),
      startedAt: f64[details + L.STARTED_AT],
      returnedAt: f64[details + L.RETURNED_AT],
      endedAt: f64[details + L.ENDED_AT],
      thread: i32[details * 2 + L.RAN_ON],
    };
  }

  /** Only `delivery.ts` calls this. The record is no longer this task's afterwards. */
  end(outcome: number, value: unknown): void {
    this.#close();
    this.#onEnd?.(outcome, value, this.#lastStatus!);
  }

  #close(): void {
    this.#lastStatus = this.status;
    this.release();
  }

  /** Lets go of the record. A subclass that needs no `status` afterwards may do only this in its `end`. */
  protected release(): void {
    this.holdThread(false);
    this.#record = 0;
  }
}

function writeDetails(record: number, options: TaskOptions, id: number): number {
  const { name, limiter, dependents, adapter } = options;
  const flags = (options.flags ?? 0) | (isUnderLimit() ? L.IS_UNDER_LIMIT : 0);
  return allocating((dependents?.length ?? 0) + (name === undefined ? 0 : slotsFor(name)), () => {
    const details = allocateList(L.DETAILS_LENGTH, 0);
    if (name !== undefined) f64[details + L.NAME] = encode(name);
    if (limiter !== undefined) f64[details + L.LIMITER] = encode(limiter);
    if (dependents?.length) f64[details + L.DEPENDENTS] = listOf(dependents);
    f64[details + L.DEADLINE] = options.killAt ?? 0;
    i32[details * 2 + L.TASK_ID] = id;
    i32[details * 2 + L.ADAPTER] = adapter === undefined ? 0 : ensureExport(adapter);
    i32[details * 2 + L.TASK_FLAGS] = flags;
    f64[record + L.DETAILS] = reference(details, TAG_INTERNAL);
    return details;
  });
}

function listOf(limiters: readonly Limiter[]): number {
  const list = allocateList(limiters.length);
  limiters.forEach((limiter, index) => f64[list + 1 + index] = encode(limiter));
  return reference(list, TAG_INTERNAL);
}
