/** Starting and stopping a trace: making the log of `heap/trace_log.ts`, and reading it. */

import { allocateBytes } from "../heap/alloc/allocator.ts";
import { RAW_UNDEFINED, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { allocating } from "../heap/gc/policy.ts";
import { TRACE_LOG } from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { deleteEntry, ensureEntry, entriesWithPrefix, ENTRY_VALUE, entryName } from "../heap/registry.ts";
import * as T from "../heap/trace_log.ts";
import { describeValue, refuseUnknownOptions, withCode } from "../platform/errors.ts";
import { sharedNow } from "../platform/shared_clock.ts";
import { checkNumber } from "../scheduler/settings.ts";
import { type LoggedEvent, toTraceEvents } from "./timeline.ts";

/** What `startTrace` takes. */
export interface TraceOptions {
  /** Recording ends after this many events. A task has four or five, of 32 bytes each. The default is 250,000. */
  maxEvents?: number;
}

/** A trace that is being taken. */
export interface Trace {
  /** Ends it, and gives the text of a file in Chrome's Trace Event format. A second call gives the same. */
  stop(): string;
}

const LOG_ENTRY = "trace:log";
/** The text of more could be longer than a string may be. */
const MOST_EVENTS = 1_000_000;

/**
 * Starts to record the tasks, lock waits and collections of every thread. A process takes one trace at a time.
 *
 * ```ts
 * import { startTrace } from "sendable/inspect";
 *
 * const trace = startTrace();
 * console.log(JSON.parse(trace.stop()).traceEvents);
 * ```
 */
export function startTrace(options: TraceOptions = {}): Trace {
  if (typeof options !== "object" || options === null) {
    const message = `Cannot start a trace with ${describeValue(options)}: pass an object, as in { maxEvents: 10000 }`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  refuseUnknownOptions(options, ["maxEvents"]);
  const capacity = checkNumber("maxEvents", options.maxEvents, 1, MOST_EVENTS) ?? 250_000;
  const start = sharedNow();
  const log = openLog(capacity);
  let text: string | undefined;
  function finish(): string {
    const { events, isFull } = inOperation(() => closeLog(log));
    const end = isFull ? events.at(-1)?.time ?? start : sharedNow();
    const otherData = { startTime: new Date(start).toISOString(), isTruncated: isFull };
    return JSON.stringify({ traceEvents: toTraceEvents(events, start, end), displayTimeUnit: "ms", otherData });
  }
  return { stop: () => text ??= finish() };
}

function openLog(capacity: number): number {
  const slots = T.FIRST_EVENT + capacity * T.EVENT_SLOTS;
  return allocating(slots, () => {
    const entry = ensureEntry(LOG_ENTRY);
    const log = allocateBytes((slots - 1) * 8);
    f64.fill(0, log + 1, log + slots);
    i32[log * 2 + T.CAPACITY] = capacity;
    if (Atomics.compareExchange(i32, TRACE_LOG, 0, log) !== 0) {
      throw withCode("ERR_INVALID_STATE", new Error("Cannot start a trace: one is being taken. Stop that one first"));
    }
    f64[entry + ENTRY_VALUE] = reference(log, TAG_INTERNAL);
    return log;
  });
}

/** In an operation. `TRACE_LOG` is cleared last, so that nothing is taken from the next trace. */
function closeLog(log: number): { events: LoggedEvent[]; isFull: boolean } {
  const [claimed, capacity] = [Atomics.load(i32, log * 2 + T.CURSOR), i32[log * 2 + T.CAPACITY]];
  const names = new Map(entriesWithPrefix(T.NAME_PREFIX).map((entry) => [entry, entryName(entry)]));
  const events: LoggedEvent[] = [];
  for (let index = 0; index < Math.min(claimed, capacity); index++) {
    const event = log + T.FIRST_EVENT + index * T.EVENT_SLOTS;
    const word = (offset: number): number => Atomics.load(i32, event * 2 + offset);
    const kind = word(T.KIND);
    if (kind === 0) continue;
    const name = names.get(word(T.NAME))?.slice(T.NAME_PREFIX.length) ?? "";
    const [thread, runtimeThread, subject, detail] = [T.THREAD, T.RUNTIME_THREAD, T.SUBJECT, T.DETAIL].map(word);
    events.push({ kind, time: f64[event], thread, runtimeThread, subject, detail, name });
  }
  names.forEach((name) => deleteEntry(name));
  f64[ensureEntry(LOG_ENTRY) + ENTRY_VALUE] = RAW_UNDEFINED;
  Atomics.store(i32, TRACE_LOG, 0);
  return { events, isFull: claimed > capacity };
}
