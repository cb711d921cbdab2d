/**
 * The client's side of Redis: adding jobs, and learning how each one ended.
 *
 * Outcomes come from the queue's event stream. That stream is trimmed, and a reader can fall behind it, so a finished
 * job stays in Redis until this client has its outcome (see `retention.ts`), and the client also polls the jobs that
 * are taking long. Polling notices too when Redis has stopped answering. So every job settles, unless no server takes
 * it.
 *
 * @module
 */

import { type ConnectionOptions, type JobsOptions, Queue, QueueEvents } from "bullmq";
import { withCode } from "../platform/errors.ts";
import { now, scheduleChore, startTimer } from "../platform/event_loop.ts";
import { checkDriver, describeConnection, RECONNECT_DELAY, retryUntil } from "./connection.ts";
import { baseOptions, CANCELLED, type QueueAddress, settleWithin } from "./options.ts";
import {
  connectionNameOf,
  deleteFinished,
  deleteUnreadEvents,
  type FinishedJob,
  releaseLease,
  renewLease,
  UPKEEP_INTERVAL,
} from "./retention.ts";
import { fromFailedReason, fromWire } from "./wire.ts";

// These times are in milliseconds.
const POLL_INTERVAL = 500;
/** How long finished jobs are gathered before one command deletes them. */
const DELETE_DELAY = 20;
const CLOSE_TIMEOUT = 2000;

const POLL_BATCH = 50;
const ADD_BATCH = 200;
/** The most text in a batch of several jobs. Redis's answer comes after all of it, and a long wait looks like silence. */
const ADD_BATCH_TEXT = 2 ** 20;
/** BullMQ's own default length of the event stream. */
const EVENTS_KEPT = 10_000;
// These are the answers of BullMQ's `isFinished`.
const MISSING = -1;
const COMPLETED = 1;
const FAILED = 2;

/** A job, from `submit` until it has settled. */
export interface Submission {
  readonly name: string;
  /** The arguments or a batch, from `toWire`. */
  readonly payload: string;
  readonly options: Pick<JobsOptions, "priority" | "attempts">;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

interface Pending {
  readonly submission: Submission;
  /** How many polls there had been when Redis accepted the job, or Infinity until it has. */
  acceptedAt: number;
}

/** One client's jobs on one queue. */
export class Jobs {
  readonly #clientId = crypto.randomUUID();
  #count = 0;
  /** The jobs that have not settled, in the order in which they will next be polled. */
  readonly #pending = new Map<string, Pending>();
  #unsent: string[] = [];
  /** Jobs whose outcome is known, and that are still in Redis. */
  readonly #finished: FinishedJob[] = [];
  /** Commands that `close` should let finish. */
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #address: QueueAddress;
  readonly #options: { connection: ConnectionOptions; prefix: string };
  readonly #connectionTimeout: number;
  readonly #queue: Queue;
  #events: QueueEvents | undefined;
  #listening: Promise<void> | undefined;
  /** The stream has been read at least as far as this event. */
  #lastEventId = "-";
  /** Whether polling has found an outcome, whose event may then be unread. */
  #hasOvertakenStream = false;
  #lastError: Error | undefined;
  #stopPoll: (() => void) | undefined;
  #polls = 0;
  #silentPolls = 0;
  #isAsking = false;
  #leaseRenewedAt = -Infinity;
  #isNaming = false;
  #closing: Promise<void> | undefined;

  /** Pending jobs are rejected when Redis has been silent for `connectionTimeout` milliseconds. */
  constructor(address: QueueAddress, connectionTimeout: number) {
    const { connection, prefix } = baseOptions(address);
    this.#options = { connection: retryUntil(() => this.#closing !== undefined, connection), prefix };
    this.#address = address;
    this.#connectionTimeout = connectionTimeout;
    this.#queue = new Queue(address.queue, this.#options).on("error", this.#report);
    checkDriver(this.#queue);
  }

  readonly #report = (error: Error): void => {
    this.#lastError = error;
    if (this.#closing === undefined) this.#address.onError?.(error);
  };

  /** Adds a job, along with the others of this tick, and gives its id. */
  submit(submission: Submission): string {
    if (this.#closing !== undefined) throw closed();
    const id = `${this.#clientId}-${++this.#count}`;
    this.#pending.set(id, { submission, acceptedAt: Infinity });
    if (this.#unsent.push(id) === 1) queueMicrotask(() => this.#track(this.#send()));
    this.#stopPoll ??= startTimer(POLL_INTERVAL, () => this.#poll());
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
      this.#stopPoll?.();
      await settleWithin(CLOSE_TIMEOUT, this.#leave());
      // A graceful close waits for Redis, which may never answer, so the connections are then closed by force.
      this.#events?.close().catch(this.#report);
      await Promise.allSettled([this.#events?.getBackend().close(true), this.#queue.getBackend().close(true)]);
    })();
  }

  /** Lets the withdrawals finish, and deletes what this client still has in Redis. */
  async #leave(): Promise<void> {
    await Promise.all(this.#inFlight);
    await deleteFinished(this.#queue, this.#finished.splice(0));
    if (this.#hasOvertakenStream) await deleteUnreadEvents(this.#queue, this.#clientId, this.#lastEventId);
    if (this.#listening !== undefined) await releaseLease(this.#queue, this.#clientId);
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
    this.#lastEventId = lastEventId;
    // With a timeout, BullMQ reconnects a silent reader, and can go on doing so after `close`. Polling covers for one.
    const options = { ...this.#options, lastEventId, blockingTimeout: 0, autorun: false };
    const events = this.#events = new QueueEvents(this.#address.queue, options)
      .on("completed", ({ jobId, returnvalue }, eventId) => this.#finish(jobId, COMPLETED, returnvalue, eventId))
      .on("failed", ({ jobId, failedReason }, eventId) => this.#finish(jobId, FAILED, failedReason, eventId))
      .on("error", this.#report);
    // `run` names the connection too, and would replace our name with one that all the queue's clients share.
    Object.assign(events, { clientName: () => connectionNameOf(this.#clientId) });
    await this.#nameConnection();
    events.getBackend().on("ready", () => this.#nameConnection());
    events.run().catch(this.#report);
  }

  /** Shows servers that this client is alive. Redis forgets the name when the connection drops. */
  async #nameConnection(): Promise<void> {
    // The command waits behind the blocking read, which may take hours on an idle queue, so only one is sent.
    if (this.#isNaming) return;
    this.#isNaming = true;
    await this.#events?.getBackend().setName(connectionNameOf(this.#clientId)).catch(this.#report);
    this.#isNaming = false;
  }

  #renewLeaseIfDue(): void {
    if (this.#closing !== undefined || now() - this.#leaseRenewedAt < UPKEEP_INTERVAL) return;
    this.#leaseRenewedAt = now();
    this.#track(renewLease(this.#queue, this.#clientId));
    // A cluster's client replaces its connection to a node without any event.
    this.#nameConnection();
  }

  async #send(): Promise<void> {
    const unsent = this.#unsent;
    this.#unsent = [];
    try {
      await (this.#listening ??= this.#listen());
      this.#renewLeaseIfDue();
      for (const batch of this.#batchesOf(unsent)) await this.#add(batch);
    } catch (cause) {
      if (this.#events === undefined) this.#listening = undefined;
      const { message } = cause as Error;
      const error = this.#unavailable(`refused the job (${message}). ${remedyFor(message)}`, cause);
      for (const id of unsent) if (this.#pending.get(id)?.acceptedAt === Infinity) this.cancel(id, error);
    }
  }

  /** Divides the jobs into batches, and leaves out those that are cancelled before their turn. */
  *#batchesOf(ids: string[]): Generator<string[]> {
    for (let next = 0; next < ids.length;) {
      const batch: string[] = [];
      for (let length = 0; next < ids.length && batch.length < ADD_BATCH; next++) {
        const payload = this.#pending.get(ids[next])?.submission.payload;
        if (payload === undefined) continue;
        length += payload.length;
        if (length > ADD_BATCH_TEXT && batch.length > 0) break;
        batch.push(ids[next]);
      }
      if (batch.length > 0) yield batch;
    }
  }

  async #add(ids: string[]): Promise<void> {
    const jobs = ids.map((jobId) => {
      const { name, payload, options } = this.#pending.get(jobId)!.submission;
      return { name, data: { arguments: payload }, opts: { ...options, jobId } };
    });
    try {
      await (jobs.length === 1 ? this.#queue.add(jobs[0].name, jobs[0].data, jobs[0].opts) : this.#queue.addBulk(jobs));
    } catch (error) {
      // A batch is not atomic: a Redis that fills up takes its first jobs and refuses the rest.
      this.#track(Promise.all(ids.map((id) => this.#withdraw(id))));
      throw error;
    }
    this.#silentPolls = 0;
    const withdrawals: Promise<void>[] = [];
    for (const id of ids) {
      const pending = this.#pending.get(id);
      if (pending === undefined) withdrawals.push(this.#withdraw(id).catch(this.#report));
      else pending.acceptedAt = this.#polls;
    }
    await Promise.all(withdrawals);
  }

  async #withdraw(id: string): Promise<void> {
    // BullMQ does not remove a running job, so its server is told. That fails harmlessly if the job has gone meanwhile.
    if (await this.#queue.remove(id) === 0) await this.#queue.updateJobProgress(id, CANCELLED).catch(() => {});
  }

  #finish(id: string, state: number, outcome: unknown, eventId?: string): void {
    if (eventId === undefined) this.#hasOvertakenStream = true;
    else if (this.#closing === undefined) this.#lastEventId = eventId;
    if (!id.startsWith(this.#clientId)) return;
    this.#silentPolls = 0;
    if (this.#finished.push({ id, eventId }) === 1) scheduleChore(DELETE_DELAY, () => this.#deleteFinished());
    const submission = this.#take(id)?.submission;
    try {
      if (state === COMPLETED) submission?.resolve(fromWire(outcome));
      else submission?.reject(fromFailedReason(String(outcome)));
    } catch (error) {
      submission?.reject(error);
    }
  }

  #deleteFinished(): void {
    if (this.#closing !== undefined || this.#finished.length === 0) return;
    const jobs = this.#finished.splice(0);
    this.#track(
      deleteFinished(this.#queue, jobs).catch((error) => {
        // Nobody else deletes the jobs of a living client, so this must try again.
        for (const job of jobs) this.#finished.push(job);
        scheduleChore(RECONNECT_DELAY, () => this.#deleteFinished());
        throw error;
      }),
    );
  }

  /** Silence is counted in polls, not by the clock, so a program that blocks its own event loop loses no job. */
  #poll(): void {
    this.#polls++;
    // The interval before the first poll does not count, since Redis was asked nothing in it.
    if (this.#silentPolls++ * POLL_INTERVAL >= this.#connectionTimeout) {
      const error = this.#unavailable(
        `has not answered for ${this.#connectionTimeout} ms. ${CHECK_THE_SERVER}`,
        this.#lastError,
      );
      for (const id of [...this.#pending.keys()]) this.cancel(id, error);
    }
    if (this.#pending.size === 0) {
      this.#stopPoll = undefined;
      this.#silentPolls = 0;
      return;
    }
    this.#stopPoll = startTimer(POLL_INTERVAL, () => this.#poll());
    if (this.#events !== undefined) this.#renewLeaseIfDue();
    if (this.#isAsking) return;
    this.#isAsking = true;
    this.#askAboutOldJobs().catch(this.#report).finally(() => this.#isAsking = false);
  }

  /** Asks about a few jobs, and goes on for as long as that finds outcomes that the stream did not bring. */
  async #askAboutOldJobs(): Promise<void> {
    for (let hasFoundAny = true; hasFoundAny;) {
      const batch: [string, Pending][] = [];
      for (const entry of this.#pending) {
        if (entry[1].acceptedAt < this.#polls && batch.push(entry) === POLL_BATCH) break;
      }
      hasFoundAny = (await Promise.all(batch.map((entry) => this.#ask(...entry)))).includes(true);
    }
  }

  async #ask(id: string, pending: Pending): Promise<boolean> {
    const [state, outcome] = await this.#queue.getBackend().isFinished(id, true) as [number, string];
    this.#silentPolls = 0;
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

  #unavailable(what: string, cause: unknown): Error {
    const message = `Redis at ${describeConnection(this.#options.connection)} ${what}`;
    return withCode("ERR_REDIS_UNAVAILABLE", new Error(message, { cause }));
  }
}

const CHECK_THE_SERVER = "Check the address and the password, and that the server is running";

/** Says what to do about an error reply from Redis. */
function remedyFor(reply: string): string {
  if (/\b(CROSSSLOT|MOVED)\b/.test(reply)) return "It is a node of a cluster: pass an ioredis Cluster as connection";
  if (/\bOOM\b/.test(reply)) return "Raise its maxmemory, or submit fewer jobs at once";
  if (/\bREADONLY\b/.test(reply)) return "It is a replica: connect to the primary";
  return CHECK_THE_SERVER;
}

function closed(): Error {
  return withCode("ERR_CLIENT_CLOSED", new Error("The client is closed. Await its calls before close()"));
}
