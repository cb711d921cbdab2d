/** The types and constants of the `worker` namespace. @module */

// deno-lint-ignore-file no-explicit-any

/** Accepted for `WorkerOptions.priority`. No runtime lets a thread choose its scheduling class, so it has no effect. */
export const ThreadWorkerPriority = { HIGH: 0, MEDIUM: 1, LOW: 2, IDLE: 3, DEADLINE: 4, VIP: 5 } as const;
/** One of the `ThreadWorkerPriority` constants. */
export type ThreadWorkerPriority = typeof ThreadWorkerPriority[keyof typeof ThreadWorkerPriority];

/** The urgency of a message sent by `postMessageAtFront`. */
export const Priority = { IMMEDIATE: 1, HIGH: 2, LOW: 3, IDLE: 4 } as const;
/** One of the `Priority` constants. */
export type Priority = typeof Priority[keyof typeof Priority];

/** The options of `new ThreadWorker`. */
export interface WorkerOptions {
  /** Only "classic" is accepted, as on ArkTS, though a script is always a module. */
  type?: "classic" | "module";
  /** The worker's `workerPort.name`, and its global `name`. */
  name?: string;
  /** Has no effect. */
  shared?: boolean;
  /** Has no effect. */
  priority?: ThreadWorkerPriority;
}

/** The options of `postMessage`. */
export interface PostMessageOptions {
  /** The buffers and ports to move rather than copy. */
  transfer?: object[];
}

/** What a listener is given. */
export interface Event {
  /** The kind of event. */
  readonly type: string;
  /** When it was made, in milliseconds since 1970. */
  readonly timeStamp: number;
}

/** A message that has arrived. */
export interface MessageEvents<T = any> extends Event {
  /** The message. */
  readonly data: T;
}

/** The same as `MessageEvents`. */
export type MessageEvent<T> = MessageEvents<T>;

/** An exception in a worker. */
export interface ErrorEvent extends Event {
  /** The exception as a string, such as "Error: boom". */
  readonly message: string;
  /** The file of the program's first frame in its stack, or "". */
  readonly filename: string;
  /** That frame's line, or 0. */
  readonly lineno: number;
  /** That frame's column, or 0. */
  readonly colno: number;
  /** Its stack, or "". */
  readonly backtrace: string;
  /** The exception itself, whole. */
  readonly error: any;
}

/** Hears events. One for "exit" is given the exit code. */
export type WorkerEventListener = (event: any) => void;

/** Hears of an exception in a worker. */
export type ErrorCallback = (error: ErrorEvent) => void;

/** What both ends of a worker can do with listeners. */
export interface WorkerEventTarget {
  /** Adds a listener, unless this type has it already. */
  addEventListener(type: string, listener: WorkerEventListener): void;
  /** Removes a listener, or all of this type. */
  removeEventListener(type: string, listener?: WorkerEventListener): void;
  /** Removes every listener. The `on...` properties stay. */
  removeAllListener(): void;
  /** Calls this end's own listeners, now. */
  dispatchEvent(event: { readonly type: string; readonly timeStamp?: number }): boolean;
}

/** A worker's end of the connection to its host. */
export interface ThreadWorkerGlobalScope extends WorkerEventTarget {
  /** The name that the worker was given, if any. */
  readonly name: string;
  /** This object. */
  readonly self: ThreadWorkerGlobalScope;
  /** Called with each message from the host. */
  onmessage?: (this: ThreadWorkerGlobalScope, event: MessageEvents) => void;
  /** Called when a message cannot be sent or read. */
  onmessageerror?: (this: ThreadWorkerGlobalScope, event: MessageEvents) => void;
  /** Called when the script's top level or a handler throws, before the host is told. */
  onerror?: (event: ErrorEvent) => void;
  /** Called as the worker ends. */
  onclose?: () => void;
  /** Adds a listener, unless this type has it already. */
  addEventListener(type: string, listener: WorkerEventListener, options?: { once?: boolean }): void;
  /** Sends a copy of `message` to the host. Sendables in it are copied too. */
  postMessage(message: unknown, transfer?: object[] | PostMessageOptions): void;
  /** Sends `message` to the host, with its Sendables by reference. */
  postMessageWithSharedSendable(message: unknown, transfer?: object[]): void;
  /** As `postMessageWithSharedSendable`, ahead of the messages that the host has yet to read. */
  postMessageAtFront(message: unknown, priority: Priority, transfer?: object[]): void;
  /**
   * Blocks while the host calls a method of an object that it has registered, and gives a copy of the result.
   *
   * @param timeout In milliseconds. 0, or more than 5000, means 5000.
   */
  callGlobalCallObjectMethod(instanceName: string, methodName: string, timeout: number, ...args: unknown[]): any;
  /** Ends the worker once the current handler has returned. Queued messages and timers are dropped. */
  close(): void;
}
