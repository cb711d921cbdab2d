/** Running tasks on whichever machine serves a queue. @module */

import { exposureOf } from "../objects/modules/exports.ts";
import { readInOrder } from "../parallel/batches/pipeline.ts";
import { itemsOf } from "../parallel/items.ts";
import { checkCapacity, LimitQueue } from "../parallel/limit.ts";
import { badArgument, DEFAULT_PLAN, type ParallelOptions, planOf } from "../parallel/options.ts";
import type { ParallelCalls } from "../parallel/parallel.ts";
import { checkReduction, gather, reduceBatches } from "../parallel/reduce.ts";
import { refuseUnknownOptions } from "../platform/errors.ts";
import { notExposed } from "../scheduler/client/submit.ts";
import { remoteRunner } from "./batches.ts";
import { Jobs } from "./jobs.ts";
import { checkInteger, type QueueAddress } from "./options.ts";
import { type Settings, Submitter } from "./submitter.ts";
import { toWire } from "./wire.ts";

/** The options of `connect`. */
export interface ConnectOptions extends QueueAddress {
  /** How long Redis may be out of reach before pending calls reject. The default is 10,000 ms. */
  connectionTimeout?: number;
}

/** What `with` takes. */
export interface RemoteOptions extends Omit<ParallelOptions, "transfer" | "kill"> {
  /** How many times to run a task that throws. The default is 1. */
  attempts?: number;
}

/** The ways to run an exposed function on a server. All values go by copy. Bad input is a rejection. */
export interface RemoteCalls {
  /** Runs `task(...args)` as one job, and resolves to its result. */
  run: ParallelCalls["run"];
  /** Runs `task(item, ...args)` as a job for each item; results are in order. The first failure cancels the rest. */
  map: ParallelCalls["map"];
  /** As `parallel.mapStream`. Each batch of items is a job. */
  mapStream: ParallelCalls["mapStream"];
  /** As `parallel.reduce`. Each batch of items is a job with an accumulator of its own, and `merge` runs here. */
  reduce: ParallelCalls["reduce"];
  /** The same calls, with options, which replace any of the same name. Throws if an option is wrong. */
  with(options: RemoteOptions): RemoteCalls;
  /** The same calls, through which at most `capacity` jobs are queued or running at once. The rest wait here. */
  limit(capacity: number): RemoteCalls;
}

/** A client of one queue. It keeps the process running until it is closed. */
export interface Remote extends RemoteCalls {
  /** Cancels the calls that are pending, which reject with `ERR_CLIENT_CLOSED`, and disconnects. */
  close(): Promise<void>;
}

const OPTION_NAMES = ["signal", "timeout", "priority", "attempts"];

/**
 * Connects to a queue that `serve` takes jobs from. A job waits there until a server is free, and is run at least once.
 *
 * @throws {TypeError} If an option is invalid.
 * @throws {Error} `ERR_NO_REDIS_CLIENT` if `ioredis` is needed and is not installed.
 */
export function connect(options: ConnectOptions): Remote {
  checkInteger("connectionTimeout", options?.connectionTimeout, 1);
  const jobs = new Jobs(options, options?.connectionTimeout ?? 10_000);
  const tasksByName = new Map<string, unknown>();

  function nameOf(task: unknown): string {
    const name = exposureOf(task)?.key;
    if (name === undefined) throw notExposed(task);
    if (!tasksByName.has(name)) tasksByName.set(name, task);
    if (tasksByName.get(name) === task) return name;
    throw badArgument("a task", task, `one with a key of its own, as this client has run another named "${name}"`);
  }

  return { ...callsWith({ jobs, nameOf, plan: DEFAULT_PLAN, attempts: 1 }), close: () => jobs.close() };
}

function callsWith(settings: Settings): RemoteCalls {
  const submitter = new Submitter(settings);
  const { plan } = settings;
  return {
    async run(task: unknown, ...args: unknown[]) {
      return (await submitter.runAll(submitter.check(task), [toWire(args, "arguments")]))[0];
    },
    async map(task: unknown, source: unknown, ...args: unknown[]) {
      const name = submitter.check(task);
      const items = itemsOf(source);
      // All are encoded first, so that an item that cannot cross leaves nothing half submitted.
      const payloads = Array.from({ length: items.length }, (_, i) => toWire([items.at(i), ...args], "arguments"));
      return await submitter.runAll(name, payloads);
    },
    mapStream(task: unknown, source: unknown, ...args: unknown[]) {
      return readInOrder(plan, () => remoteRunner(submitter, task, "map", [undefined, ...args]), source);
    },
    async reduce(step: unknown, source: unknown, how: unknown, ...args: unknown[]) {
      const reduction = checkReduction(how);
      const runner = remoteRunner(submitter, step, "fold", [reduction.identity, undefined, ...args]);
      return await reduceBatches(plan, () => runner, gather(source), reduction);
    },
    with(chosen: RemoteOptions): RemoteCalls {
      if (typeof chosen !== "object" || chosen === null) throw badArgument("the options", chosen, "an object");
      refuseUnknownOptions(chosen, OPTION_NAMES);
      const { attempts = settings.attempts, ...common } = chosen;
      checkInteger("attempts", attempts, 1);
      return callsWith({ ...settings, plan: planOf(common, plan), attempts });
    },
    limit(capacity: number): RemoteCalls {
      checkCapacity(capacity);
      return callsWith({ ...settings, queue: new LimitQueue(capacity, settings.queue) });
    },
  } as RemoteCalls;
}
