/** The events on `node:diagnostics_channel`. A task's are published by its owner, and a worker's by the host. */

import type { Channel } from "node:diagnostics_channel";
import { inOperation } from "../../heap/operation.ts";
import { load } from "../../objects/handles/slots.ts";
import { now } from "../../platform/event_loop.ts";
import { builtinModule } from "../../platform/runtime.ts";
import * as L from "../layout.ts";
import { nameOfTask } from "../queue/inspect.ts";
import { hasFailed, runTimeOf, watchPool } from "./timing.ts";

/** The message of `sendable:task:submit`. The same object, with the rest filled in, is that of `sendable:task:end`. */
export interface TaskMessage {
  /** The name of its pool. */
  pool: string;
  /** The name that its function was exposed under, or that of its `taskpool.Task`. */
  name: string;
  /** How it ended, as `stats()` counts it. */
  status?: "completed" | "failed";
  /** What it threw, if it did. */
  error?: unknown;
  /** The milliseconds from its submission until its submitter heard of its end. */
  duration?: number;
  /** How many of those it ran for. */
  runTime?: number;
}

/** The message of `sendable:thread:start` and `sendable:thread:exit`. */
export interface ThreadMessage {
  /** The name of its pool. */
  pool: string;
  /** The `threadId` that `node:worker_threads` has in it. */
  thread: number;
  /** The code that it exited with. */
  exitCode?: number;
  /** Why the runtime stopped it, if it did. */
  error?: unknown;
}

let channels: Record<"submit" | "end" | "start" | "exit", Channel> | undefined;
/** This thread's tasks that had a listener when they were submitted, by their records. */
const announced = new Map<number, { message: TaskMessage; submittedAt: number }>();

function openChannels(): NonNullable<typeof channels> {
  const { channel } = builtinModule<typeof import("node:diagnostics_channel")>("node:diagnostics_channel");
  return channels = {
    submit: channel("sendable:task:submit"),
    end: channel("sendable:task:end"),
    start: channel("sendable:thread:start"),
    exit: channel("sendable:thread:exit"),
  };
}

/** Whether this thread has a subscriber to the events of tasks. */
export function hasTaskListener(): boolean {
  const { submit, end } = channels ?? openChannels();
  return submit.hasSubscribers || end.hasSubscribers;
}

/** Says that `record`, which is written, is about to be submitted. Call it only if `hasTaskListener`. */
export function announceSubmission(pool: number, record: number): void {
  watchPool(pool);
  const message = { pool: nameOfPool(pool), name: inOperation(() => nameOfTask(record)) };
  announced.set(record, { message, submittedAt: now() });
  channels!.submit.publish(message);
}

/** Says that `record` has ended with `outcome` and `value`, if its submission was announced. */
export function announceEnd(record: number, outcome: number, value: unknown): void {
  const task = announced.size === 0 ? undefined : announced.get(record);
  if (task === undefined) return;
  announced.delete(record);
  const { message, submittedAt } = task;
  message.status = hasFailed(record, outcome) ? "failed" : "completed";
  if (outcome === L.THREW) message.error = value;
  message.duration = now() - submittedAt;
  message.runTime = runTimeOf(record);
  channels!.end.publish(message);
}

/** Says that the host has started a worker of `pool`, and returns a function that says that it has exited. */
export function announceThread(pool: number, thread: number): (exitCode: number, error: unknown) => void {
  const { start, exit } = channels ?? openChannels();
  // The host may be in the middle of a submission or a wait, where none of the program's code can run.
  const publish = (channel: Channel, more?: Partial<ThreadMessage>): void =>
    queueMicrotask(() => channel.hasSubscribers && channel.publish({ pool: nameOfPool(pool), thread, ...more }));
  publish(start);
  return (exitCode, error) => publish(exit, error === undefined ? { exitCode } : { exitCode, error });
}

function nameOfPool(pool: number): string {
  return load(undefined, pool / 2 + L.POOL_NAME) as string;
}
