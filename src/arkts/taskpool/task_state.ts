/**
 * The state of a task, as the thread that made it sees it. Each submission is a run, whose own states are in shared
 * memory: see `scheduler/layout.ts`. A `Task` is the public face of a `TaskState`.
 */

import { process } from "../../platform/runtime.ts";
import { setEventListener, type TaskStyle } from "../../scheduler/client/delivery.ts";
import type { Limiter } from "../../scheduler/queue/limiter.ts";
import * as L from "../../scheduler/layout.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import type { MessageOptions } from "../../codec/message.ts";
import { serializationError } from "../serialization.ts";
import type { Role } from "./roles.ts";
import type { Submission } from "./submission.ts";

export type Stage = "fresh" | "submitted" | "canceled" | "timedOut" | "finished";

/** When the last submission ends, that is `finish` if any of them ran, and `withdraw` if none did. */
type Event = "submit" | "cancel" | "timeOut" | "finish" | "withdraw";

/** An event that a stage does not list leaves it as it is. */
const TRANSITIONS: Readonly<Record<Stage, Partial<Record<Event, Stage>>>> = {
  fresh: { submit: "submitted" },
  submitted: { cancel: "canceled", timeOut: "timedOut", finish: "finished", withdraw: "canceled" },
  canceled: { submit: "submitted", finish: "finished" },
  timedOut: {},
  finished: { submit: "submitted" },
};

/** Runs `action` with the `AsyncLocalStorage` stores of some earlier moment. */
export type Scope = (action: () => void) => void;

export type Listener = (...values: unknown[]) => void;

export interface Listeners {
  enqueued?: Listener;
  started?: Listener;
  succeeded?: Listener;
  failed?: Listener;
  data?: Listener;
  /** Where `data` was registered, for submissions that were made before the task had any listener. */
  dataScope?: Scope;
}

/** What is run. It is read afresh for each submission. */
export interface Call {
  function: unknown;
  arguments?: unknown;
}

/** How `taskpool` sends arguments unless a task's lists say otherwise. */
export const TRANSFER_ARGUMENTS: MessageOptions = { label: "arguments", transfer: "all" };

/** Tasks start in order, a result's buffers are moved too, and a result that cannot be sent is ArkTS's error. */
export const TASKPOOL_STYLE: TaskStyle = {
  flags: L.MOVES_RESULT | L.KEEPS_ORDER,
  resultError: (cause) => serializationError("taskpool: failed to serialize result.", cause),
};

/** The tasks that have submissions, and so must not be collected. */
const submitted = new Map<number, TaskState>();
/** The tasks whose ids have been read. Most never are, and a weak reference costs as much as a small task. */
const published = new Map<number, WeakRef<TaskState>>();
const unpublisher = /* @__PURE__ */ new FinalizationRegistry<number>((id) => published.delete(id));

export class TaskState {
  /** The task's id, which its runs share. */
  readonly id: number = defaultPool.newTaskId();
  readonly call: Call;
  readonly name: string;
  readonly isLong: boolean;
  role: Role = "none";
  stage: Stage = "fresh";
  /** Those that have not ended, in the order in which they will run. */
  readonly submissions: Set<Submission> = new Set();
  listeners: Listeners | undefined;
  message: MessageOptions = TRANSFER_ARGUMENTS;
  /** Keeps the task's runs from overlapping, and from starting before its prerequisites have ended. */
  limiter: Limiter | undefined;
  /** See `dependencies.ts`. `hasEdges` stays true when edges are dropped because a task has ended. */
  prerequisites: Set<TaskState> | undefined;
  dependents: Set<TaskState> | undefined;
  hasEdges = false;
  /** Those of the last run, in milliseconds. */
  totalDuration = 0;
  cpuDuration = 0;
  /** For a long task, the thread that each of its ended runs still keeps. */
  keptThreads: number[] | undefined;
  /** Whether a run has ended since the task last had no submission. */
  #hasRun = false;

  constructor(call: Call, name: string, isLong = false) {
    this.call = call;
    this.name = name;
    this.isLong = isLong;
  }

  /** What its runs are asked to do. */
  get flags(): number {
    const { enqueued, started, data } = this.listeners ?? {};
    return (enqueued || started ? L.WANTS_START : 0) | (data ? L.WANTS_DATA : 0) | (this.isLong ? L.KEEPS_THREAD : 0);
  }

  /** True as soon as the last run has ended, even if this thread has been too busy to hear of it. */
  get isDone(): boolean {
    if (this.submissions.size === 0) return this.stage === "finished" || (this.stage === "timedOut" && this.#hasRun);
    let hasRun = this.#hasRun;
    for (const { status } of this.submissions) {
      if (status.state !== L.DONE) return false;
      hasRun ||= status.startedAt !== 0;
    }
    return hasRun;
  }

  advance(event: Event): void {
    this.stage = TRANSITIONS[this.stage][event] ?? this.stage;
  }

  add(submission: Submission): void {
    if (this.submissions.size === 0) {
      this.#hasRun = false;
      submitted.set(this.id, this);
      setEventListener(this.id, (type, value) => this.#passOn(type, value));
    }
    this.submissions.add(submission);
  }

  /** Forgets a submission that has ended, or with no `event`, one that failed to be made. */
  remove(submission: Submission, event?: "finish" | "withdraw"): void {
    this.submissions.delete(submission);
    this.#hasRun ||= event === "finish";
    if (this.submissions.size > 0) return;
    submitted.delete(this.id);
    setEventListener(this.id, undefined);
    if (event !== undefined) this.advance(this.#hasRun ? "finish" : "withdraw");
  }

  /** Returns the id, by which `findTask` can find this from now on. */
  publish(): number {
    if (!published.has(this.id)) {
      published.set(this.id, new WeakRef(this));
      unpublisher.register(this, this.id);
    }
    return this.id;
  }

  /** Runs do not overlap, and a run's events come before its result, so an event is the oldest started run's. */
  #passOn(type: number, value: unknown): void {
    if (type === L.EVENT_UNREADABLE) return process.emitWarning(value as Error);
    for (const submission of this.submissions) {
      if (submission.status.startedAt !== 0) return submission.hear(type, value);
    }
  }
}

/** This thread's task with the given id, unless it has been collected. */
export function findTask(id: number): TaskState | undefined {
  return submitted.get(id) ?? published.get(id)?.deref();
}
