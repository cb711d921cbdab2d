/**
 * `parallel.reduce`.
 *
 * Items that are all at hand are cut into many small chunks. One task for each thread claims chunks from a shared
 * counter until none is left, and returns one accumulator. So a thread that meets slow items just claims fewer chunks.
 * A source that takes time to give its items is folded in batches instead, each with an accumulator of its own.
 */

import { Refusal } from "../codec/bytes/refusal.ts";
import { MessageList } from "../codec/message_list.ts";
import { Outgoing } from "../codec/outgoing.ts";
import { isSendable } from "../objects/handles/values.ts";
import { addExposure, BUILTIN_URL } from "../objects/modules/exports.ts";
import { describeValue, refuseUnknownOptions } from "../platform/errors.ts";
import { now } from "../platform/event_loop.ts";
import { type BatchRunner, readInOrder } from "./batches/pipeline.ts";
import { foldingRunner } from "./batches/runners.ts";
import { closeUnread } from "./batches/source.ts";
import { Call, checkCall, checkKillOfSteps, threadsFor } from "./call.ts";
import { checkReturned, type Chunks, foldChunks, type Share } from "./fold.ts";
import { blameItem, isIndexed, type Items, itemsOf, sliceOf } from "./items.ts";
import { badArgument, type Plan } from "./options.ts";

/** How `parallel.reduce` begins each thread's accumulator, and combines them. */
export interface Reduction<R> {
  /** An empty ordinary value with no Sendable inside, such as `0` or `new Map()`. Each thread gets a copy. */
  identity: R;
  /** Combines two accumulators, in the caller's thread. It may change either, and need not be exposed. */
  merge: (a: R, b: R) => R | PromiseLike<R>;
}

/** No chunk holds more than this fraction of one thread's part of the items. */
const LARGEST_CHUNK = 1 / 64;
/** An iterable is read at once if it ends within this many items and milliseconds. */
const MOST_AT_ONCE = 2 ** 20;
const LONGEST_READ = 100;

/** `parallel.reduce`. Bad input is thrown. */
export function reduce(plan: Plan, step: unknown, source: unknown, how: unknown, args: unknown[]): Promise<unknown> {
  // An abort closes the source, however early it comes.
  if (plan.signal?.aborted) closeUnread(source);
  checkCall(step, plan);
  checkKillOfSteps(plan, "reduce");
  const reduction = checkReduction(how);
  const items = gather(source);
  if (!isIndexed(items)) {
    return reduceBatches(plan, () => foldingRunner(plan, step, reduction.identity, args), items, reduction);
  }
  return items.length === 0 ? mergeAll([], reduction) : foldOnThreads(plan, step, items, reduction, args);
}

/** Merges the results of batches, each of which is an accumulator. */
export function reduceBatches(
  plan: Plan,
  createRunner: () => BatchRunner,
  source: unknown,
  reduction: Reduction<unknown>,
): Promise<unknown> {
  return mergeAll(readInOrder(plan, createRunner, source), reduction);
}

/** Checks the third argument of `reduce`, and copies its identity. */
export function checkReduction(how: unknown): Reduction<unknown> {
  if (typeof how !== "object" || how === null || !("identity" in how)) {
    throw badArgument("the third argument of reduce", how, "{ identity, merge }");
  }
  refuseUnknownOptions(how, ["identity", "merge"]);
  const { identity, merge } = how as Reduction<unknown>;
  if (typeof merge !== "function") throw badArgument("merge", merge, "a function that combines two accumulators");
  new UnsharedMessage().prepare(identity, { label: "identity" });
  const copy = new MessageList(1);
  copy.write(0, identity);
  return { identity: copy.read(0, undefined), merge };
}

/** Refuses all that a copy would share with the original. Threads would count such a part of an identity twice. */
class UnsharedMessage extends Outgoing {
  override link(value: object): undefined {
    return super.link(value) === undefined ? undefined : this.carry(value);
  }

  override carry(value: object): never {
    const reason = `${describeValue(value)} is shared, and each thread needs an accumulator of its own`;
    throw new Refusal(`${reason}. Use an ordinary value, such as a Map, an array or a plain object`);
  }
}

/** All the items of `source`, or an iterable of them if they come slowly or are very many. */
export function gather(source: unknown): unknown {
  if (typeof source !== "object" || source === null || isIndexed(source)) return itemsOf(source);
  if (Symbol.asyncIterator in source) return source;
  if (!(Symbol.iterator in source) || "size" in source) return itemsOf(source);
  const iterator = (source as Iterable<unknown>)[Symbol.iterator]();
  const items: unknown[] = [];
  for (const deadline = now() + LONGEST_READ; items.length < MOST_AT_ONCE && now() < deadline;) {
    const { done, value } = iterator.next();
    if (done) return items;
    items.push(value);
  }
  items.reverse();
  const resumed: Iterator<unknown> = {
    next: () => items.length > 0 ? { value: items.pop() } : iterator.next(),
    return: iterator.return?.bind(iterator),
  };
  return { [Symbol.iterator]: () => resumed };
}

async function mergeAll(
  accumulators: Iterable<unknown> | AsyncIterable<unknown>,
  { identity, merge }: Reduction<unknown>,
): Promise<unknown> {
  let merged = identity;
  let isFirst = true;
  for await (const next of accumulators) {
    merged = isFirst ? next : checkReturned("merge", merge, merged, await merge(merged, next));
    isFirst = false;
  }
  return merged;
}

function foldOnThreads(
  plan: Plan,
  step: unknown,
  items: Items,
  reduction: Reduction<unknown>,
  args: unknown[],
): Promise<unknown> {
  let left = items.length;
  const tasks = Math.min(threadsFor(plan), left);
  const chunks = cutIntoChunks(items, tasks);
  return new Promise<unknown[]>((resolve, reject) => {
    const call = new Call(step, plan, reject);
    const accumulators: unknown[] = [];
    function onResult(share: unknown): void {
      const [count, accumulator] = share as Share;
      if (count > 0) accumulators.push(accumulator);
      if ((left -= count) > 0) return;
      // The tasks that have yet to start would find nothing to do.
      call.cancel(undefined);
      resolve(accumulators);
    }
    for (let task = 1; task <= tasks; task++) {
      // What is to be transferred is copied until the last task, so a task that fails to be written detaches nothing.
      const transfer = task === tasks ? plan.message.transfer : undefined;
      call.add([reduction.identity, chunks, ...args], onResult, foldChunks, { ...plan.message, transfer });
    }
    call.start();
  }).then((accumulators) => mergeAll(accumulators, reduction));
}

/** Shared items go by reference. Others are copied once, into the chunks. */
function cutIntoChunks(items: Items, threads: number): Chunks {
  const ends = chunkEnds(items.length, threads);
  const list = new MessageList(ends.length);
  const carried = new Map<number, unknown[]>();
  if (isSendable(items)) return { list, carried, shared: items, ends };
  for (let chunk = 0, from = 0; chunk < ends.length; from = ends[chunk++]) {
    const part = sliceOf(items, from, ends[chunk]);
    try {
      const objects = list.write(chunk, part);
      if (objects !== undefined) carried.set(chunk, objects);
    } catch (error) {
      throw blameItem(error, part, from);
    }
  }
  return { list, carried, shared: undefined, ends };
}

/** Chunks shrink to one item towards both ends, which is where the slow items of a sorted list are. */
function chunkEnds(count: number, threads: number): Float64Array {
  const largest = count / threads * LARGEST_CHUNK;
  const ends: number[] = [];
  for (let end = 0; end < count;) {
    const fromEdge = Math.min(end + 1, count - end);
    ends.push(end += Math.ceil(Math.min(fromEdge / (4 * threads), largest)));
  }
  return Float64Array.from(ends);
}

addExposure(BUILTIN_URL, "foldChunks", foldChunks);
