/**
 * The heart of `mapStream`: pulling items from a source, running them in batches, and giving the results in order.
 *
 * Memory is bounded by a window. No item is pulled while that many batches are running or unread.
 *
 * A batch starts as one item, and grows while batches take less than the runner's `batchTime`. That time includes all
 * that a batch costs: pulling it, copying it both ways, running it and reading its results. So large items, slow tasks
 * and slow readers each get small batches. A batch is never held back to be filled: when the source has to wait, what
 * it has given is sent on the event loop's next turn.
 */

import { isSendable } from "../../objects/handles/values.ts";
import { createHold, now, onNextTurn } from "../../platform/event_loop.ts";
import { watchPlan } from "../call.ts";
import type { Plan } from "../options.ts";
import { type Feed, readFeed } from "../reader.ts";
import { closeUnread, Source } from "./source.ts";

/** How a batch has ended. */
export interface BatchOutcome {
  /** The results, in order, as far as the batch got. */
  results: unknown[];
  /** What went wrong after those results. */
  failure?: { error: unknown };
  /** How many of the last items were handed back unstarted, because the others were unexpectedly slow. */
  skipped?: number;
  /** How long it ran, in milliseconds. */
  duration?: number;
}

/** Where batches run: on the pool, or on other machines. */
export interface BatchRunner {
  /** How many batches may be running or unread. */
  readonly window: number;
  /** The most items in a batch. */
  readonly largestBatch: number;
  /** How long a batch should take, in milliseconds. */
  readonly batchTime: number;
  /** Whether a batch is sent as soon as the source has to wait. That is needless if nobody sees single results. */
  readonly isPrompt: boolean;
  /**
   * Starts a batch whose first item is the source's `first`, and returns a function that cancels it. It calls `onEnd`
   * later, or throws if the items cannot be sent.
   */
  start(items: unknown[], first: number, onEnd: (outcome: BatchOutcome) => void): (reason: unknown) => void;
}

interface Batch {
  readonly first: number;
  readonly size: number;
  /** The milliseconds that this thread has spent on it. */
  cost: number;
  cancel?: (reason: unknown) => void;
  outcome?: BatchOutcome;
}

/** The results of running the items of `source` in batches. Nothing happens, or is checked, until the first read. */
export function readInOrder(
  plan: Plan,
  createRunner: () => BatchRunner,
  source: unknown,
): AsyncGenerator<unknown, void, undefined> {
  return readFeed(() => new Pipeline(plan, createRunner, source), () => closeUnread(source));
}

class Pipeline implements Feed {
  isCancelled = false;
  readonly #source: Source;
  readonly #hasTimeout: boolean;
  readonly #setHolding = createHold();
  #runner!: BatchRunner;
  /** The batches that are running or unread, in order. */
  #batches: Batch[] = [];
  /** The batch that is being read, and since when. */
  #current: Batch | undefined;
  #readingSince = 0;
  /** The items of the next batch, and when the first of them came. */
  #gathered: unknown[] = [];
  #gatheringSince = 0;
  #sentCount = 0;
  #batchSize = 1;
  #isPulling = true;
  #isFlushDue = false;
  /** What an abort or a timeout has overtaken the results with. */
  #interruption: { error: unknown } | undefined;
  #closing: Promise<void> | undefined;
  #stopWatching: (() => void) | undefined;
  #wakeReader: (() => void) | undefined;
  #wakePuller: (() => void) | undefined;

  constructor(plan: Plan, createRunner: () => BatchRunner, source: unknown) {
    this.#source = new Source(source);
    this.#hasTimeout = plan.timeout < Infinity;
    try {
      this.#runner = createRunner();
    } catch (error) {
      this.#interrupt(error);
      return;
    }
    this.#stopWatching = watchPlan(plan, (error) => this.#interrupt(error));
    this.#pull(Array.isArray(source));
  }

  async next(): Promise<unknown[] | undefined> {
    if (this.#current !== undefined && !this.isCancelled) this.#finishReading(this.#current);
    while (!this.isCancelled && (this.#batches.length > 0 ? !this.#batches[0].outcome : this.#isPulling)) {
      // While only the source is awaited, nothing else would keep the thread alive until the timeout.
      this.#setHolding(this.#hasTimeout);
      await new Promise<void>((resolve) => this.#wakeReader = resolve);
      this.#setHolding(false);
    }
    if (this.#interruption !== undefined) throw this.#interruption.error;
    this.#current = this.#batches.shift();
    this.#readingSince = now();
    this.#wakePuller?.();
    return this.#current?.outcome?.results;
  }

  close(): Promise<void> {
    if (this.#closing !== undefined) return this.#closing;
    this.isCancelled = true;
    this.#stopWatching?.();
    this.#dropBatchesFrom(0, this.#interruption?.error);
    return this.#closing = this.#source.close();
  }

  #interrupt(error: unknown): void {
    this.#interruption = { error };
    this.close().catch(() => {});
  }

  /** Throws the batch's failure if it has one, and otherwise sizes later batches by what this one cost. */
  #finishReading({ size, cost, outcome }: Batch): void {
    const { failure, duration = 0, skipped = 0 } = outcome!;
    if (failure !== undefined) throw failure.error;
    if (skipped > 0) return;
    const { batchTime, largestBatch } = this.#runner;
    const fitting = Math.floor(size * batchTime / (cost + duration + now() - this.#readingSince));
    this.#batchSize = Math.max(Math.min(fitting, Math.max(this.#batchSize, 2 * size), largestBatch), 1);
  }

  async #pull(isArray: boolean): Promise<void> {
    const { window, batchTime, isPrompt } = this.#runner;
    let previous: unknown;
    let reusesItems = false;
    try {
      while (this.#isPulling) {
        if (this.#batches.length >= window) {
          await new Promise<void>((resolve) => this.#wakePuller = resolve);
          continue;
        }
        let next = this.#source.next();
        if (next instanceof Promise) next = await next;
        if (next.done || !this.#isPulling) break;
        // A source that fills one buffer again and again needs each item to be copied before it makes the next.
        reusesItems ||= !isArray && isSameMemory(previous, previous = next.value);
        const count = this.#gathered.push(next.value);
        const time = now();
        if (count === 1) this.#gatheringSince = time;
        if (count >= this.#batchSize || reusesItems || time - this.#gatheringSince > batchTime) this.#flush();
        else if (isPrompt) this.#flushSoon();
      }
      this.#flush();
    } catch (error) {
      this.#flush();
      const outcome = { results: [], failure: { error } };
      if (this.#isPulling) this.#batches.push({ first: this.#sentCount, size: 0, cost: 0, outcome });
    }
    this.#isPulling = false;
    this.#wakeReader?.();
  }

  #flushSoon(): void {
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    onNextTurn(() => {
      this.#isFlushDue = false;
      this.#flush();
    });
  }

  #flush(): void {
    const items = this.#gathered;
    if (items.length === 0) return;
    this.#gathered = [];
    const batch = this.#send(items, this.#sentCount, this.#batches.length);
    batch.cost = now() - this.#gatheringSince;
    this.#sentCount += items.length;
  }

  /** Starts a batch, which takes its place at `position` among the others. */
  #send(items: unknown[], first: number, position: number): Batch {
    const batch: Batch = { first, size: items.length, cost: 0 };
    this.#batches.splice(position, 0, batch);
    try {
      batch.cancel = this.#runner.start(items, first, (outcome) => this.#settle(batch, items, outcome));
    } catch (error) {
      // Sent one by one, the items before the one that cannot be sent still get their results.
      const outcome = items.length > 1 ? { skipped: items.length } : { failure: { error } };
      this.#settle(batch, items, { results: [], ...outcome });
    }
    return batch;
  }

  #settle(batch: Batch, items: unknown[], outcome: BatchOutcome): void {
    let position = this.#batches.indexOf(batch);
    if (position < 0) return;
    batch.outcome = outcome;
    batch.cancel = undefined;
    if (outcome.failure !== undefined) this.#dropBatchesFrom(position + 1, outcome.failure.error);
    else if (outcome.skipped) {
      this.#batchSize = 1;
      for (let index = items.length - outcome.skipped; index < items.length; index++) {
        if (this.#send([items[index]], batch.first + index, ++position).outcome?.failure) break;
      }
    }
    this.#wakeReader?.();
  }

  /** Stops pulling, and cancels the batches from `position` on. */
  #dropBatchesFrom(position: number, reason: unknown): void {
    this.#isPulling = false;
    this.#gathered = [];
    // The last is cancelled first, so that a thread that this frees does not start one of the others.
    for (const batch of this.#batches.splice(position).reverse()) batch.cancel?.(reason);
    this.#wakePuller?.();
    this.#wakeReader?.();
  }
}

/** Whether changing one of two items would change the other, and they are not shared on purpose. */
function isSameMemory(a: unknown, b: unknown): boolean {
  if (typeof b !== "object") return false;
  const areViews = ArrayBuffer.isView(a) && ArrayBuffer.isView(b);
  return (areViews ? a.buffer === b.buffer && a.byteOffset === b.byteOffset : a === b) && !isSendable(b);
}
