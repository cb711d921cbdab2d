/**
 * The client's side of Redis: adding jobs, and learning how each one ended.
 *
 * Outcomes come from the queue's event stream. That stream is trimmed, and a reader can fall behind it, so a finished
 * job stays in Redis until this client has its outcome, and a patrol asks about jobs that are taking long. The patrol
 * also notices when Redis has stopped answering. So every job settles, unless no server ever takes it.
 *
 * @module
 */

import { type ConnectionOptions, type JobsOptions, Queue, QueueEvents } from "bullmq";
import { withCode } from "../platform/errors.ts";
import { scheduleChore, startTimer } from "../platform/event_loop.ts";
import { baseOptions, CANCELLED, describeConnection, type QueueAddress, settleWithin, untilClosed } from "./options.ts";
import { removeFinished } from "./sweep.ts";
import { fromFailedReason, fromWire } from "./wire.ts";

const PATROL_INTERVAL = 500;
const PATROL_BATCH = 50;
const ADD_BATCH = 200;
const SWEEP_DELAY = 20;
const CLOSING_TIME = 2000;
/** What BullMQ keeps of the jobs whose client has gone. */
const UNCLAIMED = { age: 3600, count: 10_000 };
/** BullMQ's own default length of the event stream. */
const EVENTS_KEPT = 10_000;
// What BullMQ's `isFinished` answers.
const MISSING = -1;
const COMPLETED = 1;
const FAILED = 2;

/** A job, from `submit` until it has settled. */
export interface Submission {
  readonly name: string;
  /** The arguments, from `toWire`. */
  readonly payload: string;
  readonly options: Pick<JobsOptions, "priority" | "attempts">;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

interface Pending {
  readonly submission: Submission;
  /** The patrol during which Redis accepted it, or Infinity before that. */
  acceptedAt: number;
}

/** One client's jobs on one queue. */
export class Jobs {
  readonly #idPrefix = `${crypto.randomUUID()}-`;
  #count = 0;
  /** In the order in which the patrol will next ask about them. */
  readonly #pending = new Map<string, Pending>();
  #unsent: string[] = [];
  /** Jobs whose outcome is known, and that are still in Redis. */
  readonly #finished: string[] = [];
  /** Commands that `close` should let finish. */
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #address: QueueAddress;
  readonly #options: { connection: ConnectionOptions; prefix: string };
  readonly #patience: number;
  readonly #queue: Queue;
  #events: QueueEvents | undefined;
  #listening: Promise<void> | undefined;
  #lastError: Error | undefined;
  #stopPatrol: (() => void) | undefined;
  #patrols = 0;
  #silentPatrols = 0;
  #isAsking = false;
  #closing: Promise<void> | undefined;

  /** Jobs are given up when Redis has been silent for `patience` milliseconds. */
  constructor(address: QueueAddress, patience: number) {
    const { connection, prefix } = baseOptions(address);
    this.#options = { connection: untilClosed(connection, () => this.#closing !== undefined), prefix };
    this.#address = address;
    this.#patience = patience;
    this.#queue = new Queue(address.queue, this.#options).on("error", this.#report);
  }

  readonly #report = (error: Error): void => {
    this.#lastError = error;
    if (this.#closing === undefined) this.#address.onError?.(error);
  };

  /** Adds a job, along with the others of this tick, and gives its id. */
  submit(submission: Submission): string {
    if (this.#closing !== undefined) throw closed();
    const id = this.#idPrefix + ++this.#count;
    this.#pending.set(id, { submission, acceptedAt: Infinity });
    if (this.#unsent.push(id) === 1) queueMicrotask(() => this.#track(this.#send()));
    this.#stopPatrol ??= startTimer(PATROL_INTERVAL, () => this.#patrol());
    return id;
  }

  /** Rejects a job that has not settled, and takes it off the queue or tells its server. */
  cancel(id: string, reason: unknown): void {
    const pending = this.#take(id);
    if (pending === undefined) return;
    if (pending.acceptedAt !== Infinity) this.#track(this.#withdraw(id));
    pending.submission.reject(reason);
  }

  /** Cancels every job, and disconnects. */
  close(): Promise<void> {
    return this.#closing ??= (async () => {
      for (const id of [...this.#pending.keys()]) this.cancel(id, closed());
      this.#stopPatrol?.();
      this.#sweep();
      await settleWithin(CLOSING_TIME, Promise.all(this.#inFlight));
      // A polite close waits for Redis, which may never answer.
      this.#events?.close().catch(this.#report);
      await Promise.allSettled([this.#events?.getBackend().close(true), this.#queue.getBackend().close(true)]);
    })();
  }

  #take(id: string): Pending | undefined {
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    return pending;
  }

  #track(command: Promise<unknown>): void {
    const tracked = command.catch(this.#report).finally(() => this.#inFlight.delete(tracked));
    this.#inFlight.add(tracked);
  }

  /** Starts to read events from a marker of its own, so that none can fall between connecting and reading. */
  async #listen(): Promise<void> {
    const lastEventId = await this.#queue.getBackend().publishEvent({ event: "sendable:connected" }, EVENTS_KEPT);
    if (this.#closing !== undefined) return;
    // With a timeout, BullMQ reconnects a silent reader, and can go on with that after `close`. The patrol covers one.
    this.#events = new QueueEvents(this.#address.queue, { ...this.#options, lastEventId, blockingTimeout: 0 })
      .on("completed", ({ jobId, returnvalue }) => this.#finish(jobId, COMPLETED, returnvalue))
      .on("failed", ({ jobId, failedReason }) => this.#finish(jobId, FAILED, failedReason))
      .on("error", this.#report);
  }

  async #send(): Promise<void> {
    const unsent = this.#unsent;
    this.#unsent = [];
    try {
      await (this.#listening ??= this.#listen());
      for (let start = 0; start < unsent.length; start += ADD_BATCH) {
        await this.#add(unsent.slice(start, start + ADD_BATCH).filter((id) => this.#pending.has(id)));
      }
    } catch (cause) {
      if (this.#events === undefined) this.#listening = undefined;
      const error = this.#unreachable(`refused the job (${(cause as Error).message})`, cause);
      for (const id of unsent) if (this.#pending.get(id)?.acceptedAt === Infinity) this.cancel(id, error);
    }
  }

  async #add(ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    const jobs = ids.map((jobId) => {
      const { name, payload, options } = this.#pending.get(jobId)!.submission;
      const opts = { ...options, jobId, removeOnComplete: UNCLAIMED, removeOnFail: UNCLAIMED };
      return { name, data: { arguments: payload }, opts };
    });
    await (jobs.length === 1 ? this.#queue.add(jobs[0].name, jobs[0].data, jobs[0].opts) : this.#queue.addBulk(jobs));
    this.#silentPatrols = 0;
    const withdrawals: Promise<void>[] = [];
    for (const id of ids) {
      const pending = this.#pending.get(id);
      if (pending === undefined) withdrawals.push(this.#withdraw(id).catch(this.#report));
      else pending.acceptedAt = this.#patrols;
    }
    await Promise.all(withdrawals);
  }

  async #withdraw(id: string): Promise<void> {
    // BullMQ removes no job that is running. If that ends meanwhile, there is nobody left to tell.
    if (await this.#queue.remove(id) === 0) await this.#queue.updateJobProgress(id, CANCELLED).catch(() => {});
  }

  #finish(id: string, state: number, outcome: unknown): void {
    if (!id.startsWith(this.#idPrefix)) return;
    this.#silentPatrols = 0;
    if (this.#finished.push(id) === 1) scheduleChore(SWEEP_DELAY, () => this.#sweep());
    const submission = this.#take(id)?.submission;
    try {
      if (state === COMPLETED) submission?.resolve(fromWire(outcome));
      else submission?.reject(fromFailedReason(String(outcome)));
    } catch (error) {
      submission?.reject(error);
    }
  }

  #sweep(): void {
    if (this.#finished.length > 0) this.#track(removeFinished(this.#queue, this.#finished.splice(0)));
  }

  /** Silence is counted in patrols, not by the clock, so a program that blocks its own event loop loses no job. */
  #patrol(): void {
    this.#patrols++;
    if (++this.#silentPatrols * PATROL_INTERVAL > this.#patience) {
      const error = this.#unreachable(`has not answered for ${this.#patience} ms`, this.#lastError);
      for (const id of [...this.#pending.keys()]) this.cancel(id, error);
    }
    if (this.#pending.size === 0) {
      this.#stopPatrol = undefined;
      this.#silentPatrols = 0;
      return;
    }
    this.#stopPatrol = startTimer(PATROL_INTERVAL, () => this.#patrol());
    if (this.#isAsking) return;
    this.#isAsking = true;
    this.#askAboutOldJobs().catch(this.#report).finally(() => this.#isAsking = false);
  }

  /** Asks about a few jobs, and goes on for as long as that finds outcomes that the stream did not bring. */
  async #askAboutOldJobs(): Promise<void> {
    for (let hasFoundAny = true; hasFoundAny;) {
      const batch: [string, Pending][] = [];
      for (const entry of this.#pending) {
        if (entry[1].acceptedAt < this.#patrols && batch.push(entry) === PATROL_BATCH) break;
      }
      hasFoundAny = (await Promise.all(batch.map((entry) => this.#ask(...entry)))).includes(true);
    }
  }

  async #ask(id: string, pending: Pending): Promise<boolean> {
    const [state, outcome] = await this.#queue.getBackend().isFinished(id, true) as [number, string];
    this.#silentPatrols = 0;
    if (!this.#pending.delete(id)) return false;
    this.#pending.set(id, pending);
    if (state === COMPLETED) this.#finish(id, state, JSON.parse(outcome));
    else if (state === FAILED) this.#finish(id, state, outcome);
    else if (state === MISSING) {
      const message = `The job ${pending.submission.name} is no longer in Redis, and may or may not have run. ` +
        "Turn on persistence (appendonly), and keep maxmemory-policy at noeviction";
      this.cancel(id, withCode("ERR_JOB_LOST", new Error(message)));
    }
    return !this.#pending.has(id);
  }

  #unreachable(what: string, cause: unknown): Error {
    const message = `Redis at ${describeConnection(this.#options.connection)} ${what}. ` +
      "Check the address and the password, and that the server is running";
    return withCode("ERR_REDIS_UNAVAILABLE", new Error(message, { cause }));
  }
}

function closed(): Error {
  return withCode("ERR_CLIENT_CLOSED", new Error("The client is closed. Await its calls before close()"));
}
