/**
 * Turning the log of `heap/trace_log.ts` into Chrome's trace events.
 *
 * What holds its thread, such as a task's function or a blocking wait, is a complete event ("X"). What goes on beside
 * other work is a pair of async events ("b", "e"). An arrow is a pair of flow events ("s", "f"), each of which Perfetto
 * binds to the complete event around it, and Chrome to the one with the same time and category. So an instant that has
 * an arrow is a very short complete event, and its flow event follows it with the same time.
 *
 * Viewers sort by time, and drop slices that overlap without nesting and arrows that point backwards. So each event is
 * moved, by nanoseconds as a rule, to come after its thread's last one and after the source of its arrow.
 */

import * as T from "../heap/trace_log.ts";
import { process } from "../platform/runtime.ts";

/** An event of the log. Its `time` is by `sharedNow`. */
export interface LoggedEvent {
  kind: number;
  time: number;
  thread: number;
  runtimeThread: number;
  subject: number;
  detail: number;
  name: string;
}

/** An event of the file. Times are in nanoseconds until it is written, and then in microseconds. */
interface TraceEvent {
  ph: string;
  cat: string;
  name: string;
  pid: number;
  tid: number;
  ts: number;
  dur?: number;
  id?: number;
  bp?: "e";
  args?: Record<string, unknown>;
}

/** One thread's row. */
interface Track {
  readonly tid: number;
  readonly label: string;
  pool?: string;
  /** The earliest time that its next event may have. */
  next: number;
}

/** The start of a complete event, where an arrow can begin or end. */
interface Point {
  track: Track;
  ts: number;
}

/** Something that has begun and has yet to end. */
interface Span {
  track: Track;
  begin: TraceEvent;
}

interface Task {
  name: string;
  /** Where its next arrow begins. */
  last?: Point;
  span?: Span;
}

/** The length of an instant, in nanoseconds. */
const INSTANT = 20;

/** The trace events for `events`, which were logged from `start` to `end`. What is unfinished is cut off at `end`. */
export function toTraceEvents(events: LoggedEvent[], start: number, end: number): object[] {
  const timeline = new Timeline(start);
  for (const event of events) timeline.add(event);
  return timeline.finish(end);
}

class Timeline {
  readonly #start: number;
  readonly #events: TraceEvent[] = [];
  readonly #tracks = new Map<number, Track>();
  readonly #unfinished = new Set<Span>();
  /** By record. */
  readonly #tasks = new Map<number, Task>();
  /** By thread and detail. */
  readonly #waits = new Map<string, Span>();
  /** By thread and queue, the last wake-up that a waiter has yet to answer. */
  readonly #wakeUps = new Map<string, Point>();
  #lastId = 0;

  constructor(start: number) {
    this.#start = start;
  }

  add(event: LoggedEvent): void {
    const track = this.#trackOf(event);
    const ts = this.#timestampOf(event.time);
    if (event.kind <= T.TASK_DELIVERED) this.#addToTask(event, track, ts);
    else if (event.kind <= T.WAITER_WOKEN) this.#addToWait(event, track, ts);
    else {
      const args = { bytesInUse: event.detail * 8 };
      this.#end(this.#begin("X", "heap", "collection", track, ts - event.subject * 1000, args), ts);
    }
  }

  finish(end: number): object[] {
    for (const span of [...this.#unfinished].reverse()) {
      span.begin.args!.isUnfinished = true;
      this.#end(span, this.#timestampOf(end));
    }
    const names = [...this.#tracks.values()].map(({ tid, label, pool }) =>
      metadata("thread_name", tid, pool === undefined ? label : `${label} (${pool})`)
    );
    const events = this.#events.sort((one, other) => one.ts - other.ts);
    for (const event of events) {
      event.ts /= 1000;
      if (event.dur !== undefined) event.dur /= 1000;
    }
    return [metadata("process_name", 0, "sendable"), ...names, ...events];
  }

  #addToTask({ kind, subject, detail, name }: LoggedEvent, track: Track, ts: number): void {
    const task = this.#tasks.get(subject);
    if (kind === T.TASK_SUBMITTED) {
      this.#tasks.set(subject, { name, last: this.#instant("task", `submit ${name}`, track, ts) });
    } else if (kind === T.TASK_STARTED) {
      const [pool, taskName] = name.split(/\n(.*)/s);
      if (detail === 1) track.pool = pool;
      const span = this.#begin("X", "task", taskName, track, after(task?.last, ts), { pool });
      this.#arrow("task", "submit", task?.last, { track, ts: span.begin.ts });
      this.#tasks.set(subject, { name: taskName, span });
    } else if (kind === T.TASK_DELIVERED) {
      this.#tasks.delete(subject);
      if (task === undefined) return;
      this.#arrow(
        "task",
        "result",
        task.last,
        this.#instant("task", `result of ${task.name}`, track, after(task.last, ts)),
      );
      // The task's thread has died, or has been given up on.
      if (task.span?.begin.ph === "b") this.#end(task.span, ts);
    } else if (task?.span === undefined) {
      // It started before the trace did, or was refused before its function could be called.
    } else if (kind === T.TASK_AWAITS) {
      this.#end(task.span, ts);
      task.span = this.#begin("b", "task", task.name, track, ts, { ...task.span.begin.args });
    } else {
      task.span.begin.args!.status = detail === 1 ? "failed" : "completed";
      task.last = this.#instant("task", `end of ${task.name}`, track, ts);
      this.#end(task.span, ts);
      task.span = undefined;
    }
  }

  #addToWait({ kind, thread, subject, detail, name }: LoggedEvent, track: Track, ts: number): void {
    if (kind === T.WAITER_WOKEN) {
      const waiter = this.#tracks.get(detail);
      if (waiter === undefined || waiter === track) return;
      this.#wakeUps.set(`${detail} ${subject}`, this.#instant("wait", `wake ${waiter.label}`, track, ts));
    } else if (kind === T.WAIT_ENDED) {
      const [span, wakeUp] = [this.#waits.get(`${thread} ${detail}`), this.#wakeUps.get(`${thread} ${subject}`)];
      this.#waits.delete(`${thread} ${detail}`);
      this.#wakeUps.delete(`${thread} ${subject}`);
      if (span === undefined) return;
      if (wakeUp !== undefined && wakeUp.ts >= span.begin.ts) {
        span.begin.args!.wokenBy = wakeUp.track.label;
        this.#arrow("wait", "wake", wakeUp, this.#instant("wait", "woken", track, after(wakeUp, ts)));
      }
      this.#end(span, ts);
    } else {
      const phase = kind === T.WAIT_BEGAN ? "X" : "b";
      const span = this.#begin(phase, "wait", `wait for ${name}`, track, ts, subject === 0 ? {} : { address: subject });
      this.#waits.set(`${thread} ${detail}`, span);
    }
  }

  #trackOf({ thread, runtimeThread }: LoggedEvent): Track {
    if (!this.#tracks.has(thread)) {
      // Perfetto takes thread 0 for the kernel's idle task.
      const label = runtimeThread === 0 ? "main thread" : `thread ${runtimeThread}`;
      this.#tracks.set(thread, { tid: runtimeThread + 1, label, next: 0 });
    }
    return this.#tracks.get(thread)!;
  }

  #timestampOf(time: number): number {
    return Math.round((time - this.#start) * 1e6);
  }

  #emit(ph: string, cat: string, name: string, { track, ts }: Point, more: Partial<TraceEvent>): TraceEvent {
    const event = { ph, cat, name, pid: process.pid, tid: track.tid, ts, ...more };
    this.#events.push(event);
    return event;
  }

  #begin(ph: "X" | "b", cat: string, name: string, track: Track, ts: number, args: TraceEvent["args"]): Span {
    const more = ph === "b" ? { id: ++this.#lastId, args } : { args };
    const span = { track, begin: this.#emit(ph, cat, name, nextPoint(track, ts), more) };
    this.#unfinished.add(span);
    return span;
  }

  #end(span: Span, ts: number): void {
    const { begin, track } = span;
    const end = nextPoint(track, ts);
    this.#unfinished.delete(span);
    if (begin.ph === "X") begin.dur = end.ts - begin.ts;
    else this.#emit("e", begin.cat, begin.name, end, { id: begin.id });
  }

  #instant(cat: string, name: string, track: Track, ts: number): Point {
    const point = nextPoint(track, ts);
    this.#emit("X", cat, name, point, { dur: INSTANT, args: {} });
    return point;
  }

  #arrow(cat: string, name: string, from: Point | undefined, to: Point): void {
    if (from === undefined) return;
    const id = ++this.#lastId;
    this.#emit("s", cat, name, from, { id });
    this.#emit("f", cat, name, to, { id, bp: "e" });
  }
}

function nextPoint(track: Track, wanted: number): Point {
  const ts = Math.max(wanted, track.next);
  track.next = ts + 2 * INSTANT;
  return { track, ts };
}

function after(cause: Point | undefined, ts: number): number {
  return Math.max(ts, (cause?.ts ?? 0) + INSTANT);
}

function metadata(kind: string, tid: number, name: string): TraceEvent {
  return { ph: "M", cat: "__metadata", name: kind, pid: process.pid, tid, ts: 0, args: { name } };
}
