/** The enumerations and plain types of `taskpool`. */

// deno-lint-ignore-file ban-types no-explicit-any

/** How soon a task is taken from the queue: one of the values of `Priority`. */
export type Priority = number;

/** How soon a task is taken from the queue. An `IDLE` one starts only while the pool has nothing else to do. */
export const Priority: { readonly HIGH: 0; readonly MEDIUM: 1; readonly LOW: 2; readonly IDLE: 3 } =
  /* @__PURE__ */ Object.freeze({
    HIGH: 0,
    MEDIUM: 1,
    LOW: 2,
    IDLE: 3,
  });

/** What a submitted task is doing: one of the values of `State`. */
export type State = number;

/** What a submitted task is doing. A `CANCELED` one has been cancelled, and has yet to return. */
export const State: { readonly WAITING: 1; readonly RUNNING: 2; readonly CANCELED: 3 } = /* @__PURE__ */ Object.freeze({
  WAITING: 1,
  RUNNING: 2,
  CANCELED: 3,
});

/** The options of `execute`. */
export interface Configs {
  /** The default is `Priority.MEDIUM`. */
  priority?: Priority;
  /** In milliseconds from the call, so time in the queue counts. 0 or less means none. */
  timeout?: number;
}

/** The `data` of the error that a cancelled task rejects with. */
export interface TaskResult {
  /** What the task returned, if it ran and did. */
  result?: Object;
  /** What the task threw, or else the error's message. */
  error?: Error | Object;
}

/** A task that has been submitted and has not ended. */
export interface TaskInfo {
  /** Its name, or its function's. */
  name: string;
  /** Its id. */
  taskId: number;
  /** What it is doing. */
  state: State;
  /** For how many milliseconds it has been running, or 0. */
  duration?: number;
}

/** One of the pool's threads. */
export interface ThreadInfo {
  /** A number that no other thread has. */
  tid: number;
  /** The tasks that it has begun and not ended. There may be several, if they await. */
  taskIds?: number[];
  /** The highest priority among those tasks. */
  priority?: Priority;
}

/** The pool at one moment. */
export interface TaskPoolInfo {
  /** Its threads. */
  threadInfos: ThreadInfo[];
  /** Its tasks, whichever thread submitted them. */
  taskInfos: TaskInfo[];
}

/** A listener that is told nothing. */
export type CallbackFunction = () => void;

/** A listener that is told why a task failed. */
export type CallbackFunctionWithError = (error: Error) => void;

/** What the promise of a task that returns `R` gives. ArkTS code calls every result an `Object`, even a missing one. */
export type ResultOf<R> = [Awaited<R>] extends [Object] ? Awaited<R> : any;
