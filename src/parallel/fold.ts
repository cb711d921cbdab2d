/** The part of `reduce` that runs in a pool thread: folding items into one accumulator. */

import type { MessageList } from "../codec/message_list.ts";
import { loadModule } from "../objects/modules/loading.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { callerOfTask, isThenable } from "./call.ts";
import type { Items } from "./items.ts";

/** The `step` of `reduce`. */
export type Step = (accumulator: unknown, item: unknown, ...args: unknown[]) => unknown;

/** What the tasks of one `reduce` have in common. */
export interface Chunks {
  /** A task claims a chunk from this list. Each message holds a chunk's items, unless the items are shared. */
  list: MessageList;
  /** What `list.write` returned, for the chunks where it returned anything. */
  carried: Map<number, unknown[]>;
  /** All the items, if they are Sendable. */
  shared: Items | undefined;
  /** The index at which each chunk ends. */
  ends: Float64Array;
}

/** Throws if `name` returned nothing where the accumulator is an object, as when a `return` was forgotten. */
export function checkReturned(name: string, callback: unknown, before: unknown, after: unknown): unknown {
  if (after !== undefined || typeof before !== "object" || before === null) return after;
  const message = `Cannot reduce with ${describeValue(callback)} as ${name}: it returned undefined. ` +
    "Return the accumulator";
  throw withCode("ERR_INVALID_RETURN_VALUE", new TypeError(message));
}

/** An accumulator. Its work is synchronous until `step` returns a promise. */
export class Fold {
  accumulator: unknown;
  readonly #step: Step;
  readonly #args: unknown[];
  readonly #caller = callerOfTask();

  constructor(step: Step, identity: unknown, args: unknown[]) {
    this.accumulator = identity;
    this.#step = step;
    this.#args = args;
  }

  /** Whether the call has been cancelled, or has failed elsewhere. */
  get isStopped(): boolean {
    return this.#caller.hasCancelled();
  }

  /** Folds in the items from `from` up to `to`. Returns a promise if that has not finished yet. */
  add(items: Items, from: number, to: number): Promise<void> | undefined {
    const step = this.#step;
    const args = this.#args;
    let { accumulator } = this;
    for (let index = from; index < to && !this.isStopped; index++) {
      const next = step(accumulator, items.at(index), ...args);
      if (isThenable(next)) return this.#addAsync(accumulator, next, items, index + 1, to);
      accumulator = checkReturned("step", step, accumulator, next);
    }
    this.accumulator = accumulator;
    return undefined;
  }

  async #addAsync(accumulator: unknown, next: unknown, items: Items, from: number, to: number): Promise<void> {
    const step = this.#step;
    for (let index = from;; index++) {
      accumulator = this.accumulator = checkReturned("step", step, accumulator, await next);
      if (index === to || this.isStopped) return;
      next = step(accumulator, items.at(index), ...this.#args);
    }
  }
}

/** One task's share of a `reduce`: how many items it took, and what it made of them. */
export type Share = [count: number, accumulator?: unknown];

/** Claims chunks and folds them into one accumulator, until none is left. */
export function foldChunks(step: Step, identity: unknown, chunks: Chunks, ...args: unknown[]): Share | Promise<Share> {
  const { list, carried, shared, ends } = chunks;
  const fold = new Fold(step, identity, args);
  let count = 0;
  function add(chunk: number): Promise<void> | undefined {
    const from = chunk === 0 ? 0 : ends[chunk - 1];
    count += ends[chunk] - from;
    if (shared !== undefined) return fold.add(shared, from, ends[chunk]);
    const items = list.read(chunk, carried.get(chunk)) as Items;
    list.clear(chunk);
    return fold.add(items, 0, items.length);
  }
  function advance(): Share | Promise<Share> {
    for (let chunk; !fold.isStopped && (chunk = list.claim()) !== undefined;) {
      const waiting = withModules(list, chunk, add.bind(undefined, chunk));
      if (waiting !== undefined) return waiting.then(advance);
    }
    return count === 0 || fold.isStopped ? [0] : [count, fold.accumulator];
  }
  return advance();
}

/** Calls `action` once this thread has the classes of the Sendables in a message, which is nearly always at once. */
export function withModules<T>(list: MessageList, index: number, action: () => T): T | Promise<Awaited<T>> {
  const urls = list.modulesNeededBy(index);
  // An import that fails does not fail the task: an object's fields work without its class.
  return urls === undefined ? action() : Promise.allSettled(urls.map(loadModule)).then(action) as Promise<Awaited<T>>;
}
