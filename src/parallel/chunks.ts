/** `map` and `forRange`: one piece of work, split into chunks. */

import { addExposure, BUILTIN_URL } from "../objects/modules/exports.ts";
import { isSendable } from "../objects/handles/values.ts";
import { Call, callerOfTask, isThenable, threadsFor } from "./call.ts";
import { blameItem, type Items, itemsOf, sliceOf } from "./items.ts";
import { badArgument, type Plan } from "./options.ts";

type Task = (...args: unknown[]) => unknown;

/**
 * Where the chunks of `count` items end. Each takes a share of what is left, down to a floor: early ones are large, so
 * that there are few, and late ones small, so that the threads finish together. That makes about seven for each thread.
 * Each costs a wake-up of the caller, on a core that a worker needs. The first is half of a thread's part, which is as
 * much as can still be evened out when the items' cost falls steadily from first to last.
 */
function chunkEnds(count: number, threads: number): number[] {
  const smallest = Math.ceil(count / (32 * threads));
  const ends: number[] = [];
  for (let end = 0; end < count;) {
    ends.push(end = Math.min(end + Math.max(Math.ceil((count - end) / (2 * threads)), smallest), count));
  }
  return ends;
}

/** Runs `task` once for each chunk of `count` items, and resolves to the results in order. Bad input is thrown. */
function runChunks(
  plan: Plan,
  task: unknown,
  count: number,
  argumentsOf: (from: number, to: number) => unknown[],
  adapter?: typeof mapChunk,
): Promise<unknown[]> {
  let resolve: (results: unknown[]) => void, reject: (error: unknown) => void;
  const call = new Call(task, plan, (error) => reject(error));
  const ends = chunkEnds(count, threadsFor(plan));
  const results = new Array(ends.length);
  let left = ends.length;
  if (left === 0) return Promise.resolve([]);
  ends.forEach((end, index) => {
    const args = argumentsOf(ends[index - 1] ?? 0, end);
    // What is to be transferred is copied until the last chunk, so a chunk that fails to be written detaches nothing.
    const transfer = end === count ? plan.message.transfer : undefined;
    const onResult = (value: unknown): void => {
      results[index] = value;
      if (--left === 0) resolve(results);
    };
    call.add(args, onResult, adapter, { ...plan.message, transfer });
  });
  const promise = new Promise<unknown[]>((...settlers) => [resolve, reject] = settlers);
  call.start();
  return promise;
}

/** `parallel.forRange`. */
export function forRange(plan: Plan, task: unknown, start: number, end: number, args: unknown[]): Promise<unknown[]> {
  for (const [role, value] of [["the start", start], ["the end", end]] as const) {
    if (!Number.isSafeInteger(value)) throw badArgument(role, value, "a whole number", typeof value === "number");
  }
  return runChunks(plan, task, Math.max(end - start, 0), (from, to) => [start + from, start + to, ...args]);
}

/** `parallel.map`. */
export function map(plan: Plan, task: unknown, source: unknown, args: unknown[]): Promise<unknown[]> {
  const items = itemsOf(source);
  // A shared array goes by reference, whole. Any other is cut up, so that each item is copied once.
  const isShared = isSendable(items);
  const argumentsOf = (from: number, to: number): unknown[] =>
    isShared ? [items, from, to, ...args] : [sliceOf(items, from, to), 0, to - from, ...args];
  try {
    return runChunks(plan, task, items.length, argumentsOf, mapChunk).then(concatenate);
  } catch (error) {
    throw isShared ? error : blameItem(error, items, 0);
  }
}

function concatenate(chunks: unknown[]): unknown[] {
  const results: unknown[] = [];
  for (const chunk of chunks as unknown[][]) for (const result of chunk) results.push(result);
  return results;
}

/** A worker's part of `map`. It ends early, with too few results, once the call has failed elsewhere. */
function mapChunk(task: Task, items: Items, from: number, to: number, ...args: unknown[]): unknown {
  const caller = callerOfTask();
  const results: unknown[] = [];
  /** Goes on until the end, or until a result is a promise, which it returns. */
  function advance(): PromiseLike<unknown> | undefined {
    while (from < to && !caller.hasCancelled()) {
      const result = task(items.at(from++), ...args);
      if (isThenable(result)) return result;
      results.push(result);
    }
    return undefined;
  }
  async function finish(waiting: PromiseLike<unknown> | undefined): Promise<unknown[]> {
    for (; waiting !== undefined; waiting = advance()) results.push(await waiting);
    return results;
  }
  const waiting = advance();
  return waiting === undefined ? results : finish(waiting);
}

addExposure(BUILTIN_URL, "mapChunk", mapChunk);
