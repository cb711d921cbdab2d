/**
 * Jobs that hold a batch of items, for `mapStream` and `reduce`: both the client's side and the server's.
 *
 * An ordinary job's payload is its list of arguments. A batch's is a `Batch`, and its result is a `Reply`.
 *
 * @module
 */

import { malformed } from "../codec/bytes/refusal.ts";
import type { BatchOutcome, BatchRunner } from "../parallel/batches/pipeline.ts";
import type { ParallelCalls } from "../parallel/parallel.ts";
import { now } from "../platform/event_loop.ts";
import type { Submitter } from "./submitter.ts";
import { fromFailedReason, fromWire, toFailedReason, toWire } from "./wire.ts";

type Task = (...args: unknown[]) => unknown;

interface Batch {
  readonly kind: "map" | "fold";
  readonly items: unknown[];
  /** The arguments of one call of the task, with a gap for the item, as `toWire` wrote them once for all batches. */
  readonly template: string;
}

interface Reply extends Omit<BatchOutcome, "failure"> {
  /** What the task threw after those results. */
  failedReason?: string;
}

/** How many jobs a call keeps in Redis when it has no limit. The client cannot know how many its servers could run. */
const WINDOW = 32;
/** A job costs about a millisecond, which is little beside this many. */
const BATCH_TIME = 20;

/** Runs batches as jobs. The task's arguments are `[undefined, ...args]`, or `[identity, undefined, ...args]`. */
export function remoteRunner(submitter: Submitter, task: unknown, kind: Batch["kind"], args: unknown[]): BatchRunner {
  const name = submitter.check(task);
  const template = toWire(args, "arguments");
  const { capacity, attempts } = submitter;
  return {
    window: capacity < Infinity ? 2 * capacity : WINDOW,
    // A job is retried whole, and so an item's attempts would repeat the items before it.
    largestBatch: attempts > 1 ? 1 : kind === "map" ? 512 : 4096,
    batchTime: BATCH_TIME,
    isPrompt: kind === "map",
    start(items, first, onEnd) {
      const job = submitter.submit(name, batchToWire({ kind, items, template }, first));
      job.result.then((reply) => outcomeOf(reply as Reply)).then(
        onEnd,
        (error) => onEnd({ results: [], failure: { error } }),
      );
      return job.cancel;
    },
  };
}

function batchToWire(batch: Batch, first: number): string {
  try {
    return toWire(batch, "batch");
  } catch (error) {
    // If an item is the cause, this throws an error that names it.
    batch.items.forEach((item, index) => toWire(item, `items[${first + index}]`));
    throw error;
  }
}

function outcomeOf({ failedReason, ...outcome }: Reply): BatchOutcome {
  return failedReason === undefined ? outcome : { ...outcome, failure: { error: fromFailedReason(failedReason) } };
}

/** A job's work, read from its payload. */
export interface Work {
  run(calls: ParallelCalls, task: Task): Promise<unknown>;
  /** The text for what `run` resolved to. */
  toWire(result: unknown): string;
}

/** Reads a job's payload, which comes from outside and may be anything. */
export function readWork(text: unknown): Work {
  const payload = fromWire(text);
  const kind = (payload as Batch | undefined)?.kind;
  if (kind === "map" || kind === "fold") return workOfBatch(payload as Batch);
  const args = checkArguments(payload);
  return { run: (calls, task) => calls.run(task, ...args), toWire: (result) => toWire(result, "result") };
}

function checkArguments(args: unknown): unknown[] {
  if (!Array.isArray(args) || args.length > 65_535) throw malformed("it is not a list of arguments");
  return args;
}

/** A batch takes one of the server's threads, as any job does. */
function workOfBatch({ kind, items, template }: Batch): Work {
  if (!Array.isArray(items)) throw malformed("a batch has no list of items");
  const args = checkArguments(fromWire(template));
  return {
    async run(calls: ParallelCalls, task: Task): Promise<Reply> {
      const start = now();
      const reply = await (kind === "map" ? mapItems : foldItems)(calls.limit(1), task, items, args);
      return { ...reply, duration: now() - start };
    },
    toWire(reply: unknown): string {
      try {
        return toWire(reply, "batch");
      } catch (error) {
        // The results may be too large only when they are together. The client then runs the items one by one.
        if (items.length > 1) return toWire({ results: [], skipped: items.length }, "batch");
        toWire((reply as Reply).results[0], "result");
        throw error;
      }
    },
  };
}

async function mapItems(calls: ParallelCalls, task: Task, items: unknown[], [, ...args]: unknown[]): Promise<Reply> {
  const results: unknown[] = [];
  try {
    for await (const result of calls.mapStream(task, items, ...args)) results.push(result);
    return { results };
  } catch (thrown) {
    // Only a job that fails is retried.
    if (results.length === 0) throw thrown;
    return { results, failedReason: toFailedReason(thrown) };
  }
}

async function foldItems(calls: ParallelCalls, step: Task, items: unknown[], all: unknown[]): Promise<Reply> {
  const [identity, , ...args] = all;
  // One thread makes one accumulator, so nothing is merged here.
  return { results: [await calls.reduce(step, items, { identity, merge: (only) => only }, ...args)] };
}
