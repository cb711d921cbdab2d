/**
 * `parallel.stream`: a generator in a worker, read here. Each item is a note. The worker counts those that it has
 * sent, the reader publishes how many it has taken, and the worker waits while the difference is `WINDOW`.
 */

import { isAlive } from "../heap/threads/table.ts";
import { onWake } from "../heap/threads/wake.ts";
import { addExposure, BUILTIN_URL } from "../objects/modules/exports.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { nextTurn, startTimer } from "../platform/event_loop.ts";
import { currentRun, type RunContext } from "../scheduler/worker/context.ts";
import { setNoteHandler } from "../scheduler/client/delivery.ts";
import { NOT_STOPPED, NOTE_DATA } from "../scheduler/layout.ts";
import { Call } from "./call.ts";
import type { Plan } from "./options.ts";

const WINDOW = 16;
/** How many items the worker sends between turns of its event loop, if it never has to wait. */
const ITEMS_PER_TURN = 256;
/** How long leaving a stream waits for the generator's `finally`, in milliseconds. */
const CLOSING_TIME = 250;
const ITEM = { label: "item" };

/** `parallel.stream`. Like any generator it does nothing until it is first read. */
export async function* stream(plan: Plan, generator: unknown, args: unknown[]): AsyncGenerator<unknown, void> {
  const items: unknown[] = [];
  let end: { error?: unknown; hasFailed?: true } | undefined;
  let notify: (() => void) | undefined;
  const call = new Call(generator, plan, (error) => {
    end = { error, hasFailed: true };
    // What the generator yielded before it threw still counts; what an abort or a timeout overtook does not.
    if (run.status.stop !== NOT_STOPPED) items.length = 0;
    notify?.();
  });
  const run = call.add(args, () => (end = {}, notify?.()), produce);
  setNoteHandler(run.ticket, (_type, item) => end ?? (items.push(item), notify?.()));
  try {
    call.start();
    for (let taken = 1;; taken++) {
      while (items.length === 0 && end === undefined) {
        run.holdThread(true);
        await new Promise<void>((resolve) => notify = resolve);
      }
      if (plan.signal?.aborted) throw plan.signal.reason;
      if (items.length === 0) break;
      if (taken % (WINDOW / 2) === 0) run.setConsumed(taken);
      // A stream that nobody is reading must not keep the process alive.
      run.holdThread(false);
      yield items.shift();
    }
    if (end!.hasFailed) throw end!.error;
  } finally {
    setNoteHandler(run.ticket, undefined);
    if (end === undefined) await close(call);
  }
}

function close(call: Call): Promise<void> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(CLOSING_TIME, resolve);
    call.cancel(undefined, () => (stopTimer(), resolve()));
  });
}

/** The worker's part. */
async function produce(generator: (...args: unknown[]) => unknown, ...args: unknown[]): Promise<void> {
  const run = currentRun()!;
  const source = generator(...args) as AsyncIterable<unknown>;
  if (!(Symbol.asyncIterator in Object(source) || Symbol.iterator in Object(source))) {
    const message = `Cannot stream ${describeValue(generator)}: it returned ${describeValue(source)}. Pass a generator`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  let sent = 0;
  for await (const item of source) {
    run.send(NOTE_DATA, item, ITEM);
    if (++sent % ITEMS_PER_TURN === 0) await nextTurn();
    while (isWanted(run) && ((sent - run.consumed) & 0x3fffffff) >= WINDOW) await nextWake();
    if (!isWanted(run)) break;
  }
}

function isWanted(run: RunContext): boolean {
  return run.stop === NOT_STOPPED && isAlive(run.ownerThread);
}

function nextWake(): Promise<void> {
  return new Promise((resolve) => {
    const stopListening = onWake(() => (stopListening(), resolve()));
  });
}

addExposure(BUILTIN_URL, "produce", produce);
