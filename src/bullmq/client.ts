/** Running tasks on whichever machine serves a queue. @module */

import { exposureOf } from "../objects/modules/exports.ts";
import { timedOut } from "../parallel/call.ts";
import { itemsOf } from "../parallel/items.ts";
import { badArgument, DEFAULT_PLAN, type ParallelOptions, type Plan, planOf } from "../parallel/options.ts";
import type { ParallelCalls } from "../parallel/parallel.ts";
import { onAbort } from "../platform/abort.ts";
import { refuseUnknownOptions } from "../platform/errors.ts";
import { startTimer } from "../platform/event_loop.ts";
import { notExposed } from "../scheduler/client/submit.ts";
import { Jobs } from "./jobs.ts";
import { checkInteger, type QueueAddress } from "./options.ts";
import { toWire } from "./wire.ts";

/** The options of `connect`. */
export interface ConnectOptions extends QueueAddress {
  /** How long Redis may be out of reach before pending calls reject. The default is 10,000 ms. */
  connectionTimeout?: number;
}

/** What `with` takes. */
export interface RemoteOptions extends Omit<ParallelOptions, "transfer"> {
  /** How many times to run a task that throws. The default is 1. */
  attempts?: number;
}

/** The ways to run an exposed function on a server. All values go by copy. Bad input is a rejection. */
export interface RemoteCalls {
  /** Runs `task(...args)` as one job, and resolves to its result. */
  run: ParallelCalls["run"];
  /** Runs `task(item, ...args)` as a job for each item; results are in order. The first failure cancels the rest. */
  map: ParallelCalls["map"];
}

/** A client of one queue. It keeps the process running until it is closed. */
export interface Remote extends RemoteCalls {
  /** The same calls, with options. Throws if an option is wrong. */
  with(options: RemoteOptions): RemoteCalls;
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

  function callsWith(plan: Plan, attempts: number | undefined): RemoteCalls {
    return {
      async run(task: unknown, ...args: unknown[]) {
        return (await runAll(jobs, nameOf(task), [toWire(args, "arguments")], plan, attempts))[0];
      },
      async map(task: unknown, source: unknown, ...args: unknown[]) {
        const name = nameOf(task);
        const items = itemsOf(source);
        // All are encoded first, so that an item that cannot cross leaves nothing half submitted.
        const payloads = Array.from({ length: items.length }, (_, i) => toWire([items.at(i), ...args], "arguments"));
        return await runAll(jobs, name, payloads, plan, attempts);
      },
    } as RemoteCalls;
  }

  return {
    ...callsWith(DEFAULT_PLAN, undefined),
    with(chosen: RemoteOptions): RemoteCalls {
      if (typeof chosen !== "object" || chosen === null) throw badArgument("the options", chosen, "an object");
      refuseUnknownOptions(chosen, OPTION_NAMES);
      const { attempts, ...common } = chosen;
      checkInteger("attempts", attempts, 1);
      return callsWith(planOf(common), attempts);
    },
    close: () => jobs.close(),
  };
}

/** Submits a job for each payload. The first failure, the signal or the timeout cancels those that are left. */
function runAll(jobs: Jobs, name: string, payloads: string[], plan: Plan, attempts = 1): Promise<unknown[]> {
  const { signal, timeout } = plan;
  if (signal?.aborted) return Promise.reject(signal.reason);
  if (payloads.length === 0) return Promise.resolve([]);
  // BullMQ runs jobs of priority 0 before all others, so every job gets a priority from 1, or "high" could not overtake.
  const options = { priority: plan.priority + 1, attempts };
  return new Promise((resolveAll, rejectAll) => {
    const results = new Array(payloads.length);
    let left = payloads.length;
    const ids = payloads.map((payload, index) =>
      jobs.submit({ name, payload, options, reject, resolve: (value) => resolve(index, value) })
    );
    const stopListening = signal && onAbort(signal, () => reject(signal.reason));
    const stopTimer = timeout < Infinity ? startTimer(timeout, () => reject(timedOut(timeout))) : undefined;

    function resolve(index: number, value: unknown): void {
      results[index] = value;
      if (--left > 0) return;
      stopWatching();
      resolveAll(results);
    }
    function reject(reason: unknown): void {
      if (left === 0) return;
      left = 0;
      stopWatching();
      for (const id of ids) jobs.cancel(id, reason);
      rejectAll(reason);
    }
    function stopWatching(): void {
      stopListening?.();
      stopTimer?.();
    }
  });
}
