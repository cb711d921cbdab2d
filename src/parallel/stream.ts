/**
 * `parallel.stream`: a generator that runs in a pool thread and is read here. The generator's thread counts the items
 * that it has sent, the reader publishes how many it has taken, and the first waits while the difference is `WINDOW`.
 */

import { addExposure, BUILTIN_URL } from "../objects/modules/exports.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { nextTurn, now } from "../platform/event_loop.ts";
import { Call, type Caller, callerOfTask, checkCall, checkKillOfSteps, isShuttingDown, watchPlan } from "./call.ts";
import { planOfParts } from "./limit.ts";
import type { Plan } from "./options.ts";
import { nextWake, placeFor } from "./place.ts";
import { type Feed, readFeed, waitBriefly } from "./reader.ts";

const WINDOW = 16;
/** How many items the generator's thread sends between turns of its event loop, if it never has to wait. */
const ITEMS_PER_TURN = 256;
/** How long a shutdown waits for a stream's reader to take another item, in milliseconds. */
const READER_TIMEOUT = 1000;

/** `parallel.stream`. Like any generator it does nothing until it is first read. */
export function stream(plan: Plan, generator: unknown, args: unknown[]): AsyncGenerator<unknown, void> {
  return readFeed(() => openStream(plan, generator, args));
}

function openStream(plan: Plan, generator: unknown, args: unknown[]): Feed {
  const items: unknown[] = [];
  let end: { error?: unknown; hasFailed?: true } | undefined;
  let wakeReader: (() => void) | undefined;
  let closing: Promise<void> | undefined;
  let [received, taken, published] = [0, 0, 0];
  let publishedAt = now();
  checkCall(generator, plan);
  checkKillOfSteps(plan, "stream");
  const call = new Call(generator, { ...planOfParts(plan), limit: undefined }, (error) => {
    // What the generator yielded before it threw still counts; what an abort or a timeout overtook does not.
    if (call.hasStopped(run)) items.length = 0;
    finish({ error, hasFailed: true });
  });
  const run = call.add(args, () => finish({}), produce);
  const place = placeFor(plan, generator, (error) => call.fail(error));
  const stopWatching = watchPlan(plan, (error) => call.fail(error));
  call.listen(run, (item) => {
    items.push(item);
    if (++received - published >= WINDOW) place.release();
    wakeReader?.();
  });
  // A getter among the arguments may have aborted it.
  if (plan.signal?.aborted) call.fail(plan.signal.reason);
  else letRun(() => call.start());

  function letRun(action: () => void): void {
    try {
      if (end === undefined) place.whenHeld(action);
    } catch (error) {
      call.fail(error);
    }
  }

  function publish(): void {
    run.setConsumed(published = taken);
    publishedAt = now();
  }

  function finish(outcome: NonNullable<typeof end>): void {
    end = outcome;
    stopWatching();
    place.release();
    wakeReader?.();
  }

  async function next(): Promise<unknown[] | undefined> {
    while (items.length === 0 && end === undefined) {
      run.holdThread(true);
      await new Promise<void>((resolve) => wakeReader = resolve);
    }
    if (plan.signal?.aborted) throw plan.signal.reason;
    if (items.length === 0) {
      if (end!.hasFailed) throw end!.error;
      return undefined;
    }
    // Publishing wakes the other thread, so it is done for several items at once unless the reader is slow.
    if (++taken % (WINDOW / 2) === 0 || now() - publishedAt > READER_TIMEOUT / 10) letRun(publish);
    // A stream that nobody is reading must not keep the process alive.
    run.holdThread(false);
    return [items.shift()];
  }

  /** Waits for the generator's `finally`. */
  async function close(): Promise<void> {
    items.length = 0;
    if (end !== undefined) return;
    finish({});
    await waitBriefly(new Promise<void>((resolve) => call.cancel(undefined, resolve)));
  }

  return { next, isCancelled: false, close: () => closing ??= close() };
}

/** The pool thread's part. */
async function produce(generator: (...args: unknown[]) => unknown, ...args: unknown[]): Promise<void> {
  const caller = callerOfTask();
  const source = generator(...args) as AsyncIterable<unknown>;
  if (!(Symbol.asyncIterator in Object(source) || Symbol.iterator in Object(source))) {
    const message = `Cannot stream ${describeValue(generator)}: it returned ${describeValue(source)}. Pass a generator`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  let sent = 0;
  for await (const item of source) {
    caller.send(item, "item");
    if (++sent % ITEMS_PER_TURN === 0) await nextTurn();
    if (caller.unread(sent) >= WINDOW) await waitForReader(caller, sent, generator);
    if (!isWanted(caller)) break;
  }
}

function isWanted(caller: Caller): boolean {
  return !caller.hasCancelled() && caller.isAlive();
}

/** A reader that has left without saying so must not hold up a shutdown, so then the wait has a deadline. */
async function waitForReader(caller: Caller, sent: number, generator: unknown): Promise<void> {
  caller.setUnread(true);
  for (let deadline = Infinity; isWanted(caller) && caller.unread(sent) >= WINDOW;) {
    deadline = isShuttingDown() ? Math.min(deadline, now() + READER_TIMEOUT) : Infinity;
    if (now() >= deadline) {
      caller.setUnread(false);
      const message = `Cannot go on streaming ${describeValue(generator)}: the pool was shut down while nobody read ` +
        "the stream. Finish reading it before shutdown()";
      throw withCode("ERR_INVALID_STATE", new Error(message));
    }
    await nextWake(deadline - now());
  }
  caller.setUnread(false);
}

addExposure(BUILTIN_URL, "produce", produce);
