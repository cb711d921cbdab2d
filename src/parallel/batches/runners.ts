/** Running a pipeline's batches on the pool: each is one task, which maps or folds its items. */

import { MessageList } from "../../codec/message_list.ts";
import { addExposure, BUILTIN_URL, type Exposable } from "../../objects/modules/exports.ts";
import { bindAsyncContext } from "../../platform/async_context.ts";
import { withCode } from "../../platform/errors.ts";
import { now } from "../../platform/event_loop.ts";
import { Call, type Caller, callerOfTask, checkCall, checkKillOfSteps, isThenable, threadsFor } from "../call.ts";
import { Fold, type Step, withModules } from "../fold.ts";
import { blameItem, findRefused } from "../items.ts";
import { planOfParts } from "../limit.ts";
import type { Plan } from "../options.ts";
import type { BatchOutcome, BatchRunner } from "./pipeline.ts";

type Task = (...args: unknown[]) => unknown;

/** A call's extra arguments. They are written once, and each thread reads them once. */
interface Arguments {
  list: MessageList;
  carried: unknown[] | undefined;
}

/** Handing a batch over costs some tens of microseconds, which is little beside this many milliseconds. */
const MAPPING_TIME = 4;
/** A batch that has run for this long hands the rest of its items back, so that other threads share them. */
const LONGEST_MAPPING = 10 * MAPPING_TIME;
/** Folding needs longer batches, since each has an accumulator to be copied and merged. */
const FOLDING_TIME = 30;
/** With this many batches for each thread, one slow batch at the front seldom leaves the other threads idle. */
const BATCHES_PER_THREAD = 4;

const argumentsHere = new WeakMap<MessageList, unknown[]>();

/** The runner of `mapStream`. Bad input is thrown. */
export function mappingRunner(plan: Plan, task: unknown, args: unknown[]): BatchRunner {
  const start = starter(plan, task, mapBatch, args, undefined);
  const window = Math.max(BATCHES_PER_THREAD * threadsFor(plan), 2 * (plan.limit?.capacity ?? 0));
  return { window, largestBatch: 1024, batchTime: MAPPING_TIME, isPrompt: true, start };
}

/** The runner of a `reduce` whose items are not all at hand. Bad input is thrown. */
export function foldingRunner(plan: Plan, step: unknown, identity: unknown, args: unknown[]): BatchRunner {
  const start = starter(plan, step, foldBatch, args, identity);
  return { window: 2 * threadsFor(plan), largestBatch: 2 ** 16, batchTime: FOLDING_TIME, isPrompt: false, start };
}

function starter(
  plan: Plan,
  task: unknown,
  adapter: Exposable,
  args: unknown[],
  identity: unknown,
): BatchRunner["start"] {
  checkCall(task, plan);
  checkKillOfSteps(plan, "mapStream");
  if (plan.message.transfer !== undefined) {
    const message = "Cannot use the option transfer with a source that is read as it goes: leave the option out, " +
      "or use shared typed arrays, which are never copied";
    throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
  }
  const written = writeArguments(args, adapter === foldBatch ? 2 : 1);
  const batchPlan = planOfParts(plan);
  // A batch may be started by the end of another, and must still carry the caller's context.
  const inCallersContext = bindAsyncContext((add: () => void) => add());
  return (items, first, onEnd) => {
    let results: unknown[] = [];
    const call = new Call(task, batchPlan, (error) => onEnd({ results, failure: { error } }));
    const onResult = (outcome: unknown, duration: number): void =>
      onEnd({ results, ...outcome as Partial<BatchOutcome>, duration });
    try {
      inCallersContext(() =>
        call.listen(call.add([items, written, identity], onResult, adapter), (early) => results = early as unknown[])
      );
    } catch (error) {
      throw blameItem(error, items, first);
    }
    call.start();
    return (reason) => call.cancel(reason);
  };
}

/** The task's first `leading` arguments are left empty, so that an error numbers the others as the task does. */
function writeArguments(args: unknown[], leading: number): Arguments | undefined {
  if (args.length === 0) return undefined;
  const list = new MessageList(1);
  return { list, carried: list.write(0, [...new Array(leading), ...args], { label: "arguments" }) };
}

function withArguments(written: Arguments | undefined, leading: number, action: (args: unknown[]) => unknown): unknown {
  if (written === undefined) return action([]);
  const { list, carried } = written;
  if (argumentsHere.has(list)) return action(argumentsHere.get(list)!);
  return withModules(list, 0, () => {
    const args = (list.read(0, carried) as unknown[]).slice(leading);
    argumentsHere.set(list, args);
    return action(args);
  });
}

/** A pool thread's part of `mapStream`. It is synchronous until the task returns a promise. */
function mapBatch(task: Task, items: unknown[], written: Arguments | undefined): unknown {
  const caller = callerOfTask();
  const results: unknown[] = [];
  function advance(args: unknown[], deadline: number): unknown {
    try {
      while (results.length < items.length && !caller.hasCancelled() && (results.length === 0 || now() < deadline)) {
        const result = task(items[results.length], ...args);
        if (!isThenable(result)) results.push(result);
        else return Promise.resolve(result).then((value) => (results.push(value), advance(args, deadline)), fail);
      }
    } catch (error) {
      fail(error);
    }
    const skipped = items.length - results.length;
    // A result that cannot be sent must not take those before it along.
    if (results.length === 1) return { results, skipped };
    sendResults(caller, results);
    return { skipped };
  }
  /** A task either returns or throws, so the results that came before an error are sent ahead of it. */
  function fail(error: unknown): never {
    if (results.length > 0) sendResults(caller, results);
    throw error;
  }
  return withArguments(written, 1, (args) => advance(args, now() + LONGEST_MAPPING));
}

/** Sends `results` ahead of the task's own. If one cannot be sent, it sends those before it, and throws. */
function sendResults(caller: Caller, results: unknown[]): void {
  try {
    caller.send(results, "results");
  } catch (error) {
    const refused = findRefused(results, () => ({ label: "result", movesMarked: true }));
    if (refused !== undefined) caller.send(results.slice(0, refused.index), "results");
    throw refused?.error ?? error;
  }
}

/** A pool thread's part of `reduce`, for one batch. */
function foldBatch(step: Step, items: unknown[], written: Arguments | undefined, identity: unknown): unknown {
  return withArguments(written, 2, (args) => {
    const fold = new Fold(step, identity, args);
    const outcome = (): BatchOutcome => ({ results: [fold.accumulator] });
    return fold.add(items, 0, items.length)?.then(outcome) ?? outcome();
  });
}

addExposure(BUILTIN_URL, "mapBatch", mapBatch);
addExposure(BUILTIN_URL, "foldBatch", foldBatch);
