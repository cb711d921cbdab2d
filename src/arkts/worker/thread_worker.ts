/** The host's end of a worker. @module */

import { types } from "node:util";
import { MessageChannel } from "node:worker_threads";
import { threadId } from "../../heap/threads/table.ts";
import { bindAsyncContext } from "../../platform/async_context.ts";
import { isPartUrl } from "../../platform/modules/bundles.ts";
import { callerUrl } from "../../platform/modules/caller.ts";
import { holdProcess, onNextTurn, releaseProcess } from "../../platform/event_loop.ts";
import { entryUrl } from "../../platform/modules/import.ts";
import { process } from "../../platform/runtime.ts";
import { defaultPool } from "../../scheduler/pool.ts";
import { startMember } from "../../scheduler/host/threads.ts";
import { refuseWhileImporting } from "../../scheduler/worker/import_guard.ts";
import { writeError } from "../../codec/message.ts";
import { addChild, type Child, removeChild } from "./children.ts";
import { badParameter, cannotStart, errorEvent, notCallable, notRegistered, notRunning } from "./errors.ts";
import { Listeners } from "./listeners.ts";
import { Connection, type Message } from "./connection.ts";
import * as protocol from "./protocol.ts";
import { findScript } from "./script.ts";
import {
  type ErrorCallback,
  type MessageEvents,
  type PostMessageOptions,
  ThreadWorkerPriority,
  type WorkerEventListener,
  type WorkerEventTarget,
  type WorkerOptions,
} from "./types.ts";
import { workerEnd } from "./worker_port.ts";

const TERMINATED = "maybe worker is terminated";

/**
 * A thread that runs a script, and lives until it is ended. It shares this thread's heap and pool.
 *
 * ```ts ignore
 * const echo = new worker.ThreadWorker(new URL("./echo.ts", import.meta.url));
 * echo.onmessage = (event) => {
 *   console.log(event.data);
 *   echo.terminate();
 * };
 * echo.postMessage("hello");
 * ```
 */
export class ThreadWorker implements WorkerEventTarget {
  /** Called with each message from the worker. */
  declare onmessage?: (event: MessageEvents) => void;
  /** Called when a message cannot be sent or read. */
  declare onmessageerror?: (event: MessageEvents) => void;
  /** Called when the script's top level or a handler has thrown. The worker is then terminated. */
  declare onerror?: ErrorCallback;
  /** In place of `onerror`: hears of exceptions in timers too, and the worker lives on. */
  declare onAllErrors?: ErrorCallback;
  /** Called once the worker has ended: with 1 if it ever raised an error, and otherwise 0. */
  declare onexit?: (code: number) => void;

  readonly #listeners = new Listeners(this, raise);
  readonly #callObjects = new Map<string, object>();
  readonly #connection: Connection;
  readonly #child: Child = { stop: () => this.#stop() };
  #state: "running" | "stopping" | "exited" = "running";

  /**
   * Starts a worker.
   *
   * @param scriptURL A URL, a path relative to the calling file, or ArkTS's `entry/ets/workers/w.ets`.
   * @throws {BusinessError} 401 for a wrong argument, 10200007 if there is no such script, and 10200003 past 64
   * workers.
   */
  constructor(scriptURL: string | URL, options?: WorkerOptions) {
    if (arguments.length === 0) throw badParameter("the number of parameters must be more than 1.");
    if (typeof scriptURL !== "string" && !(scriptURL instanceof URL)) {
      throw badParameter("the type of the first param must be string.");
    }
    const name = checkOptions(options);
    const script = findScript(String(scriptURL), callerUrl(new.target));
    refuseWhileImporting("start a ThreadWorker");
    // The worker may submit tasks, so the host must be ready to start threads for them.
    defaultPool.open();
    const { port1, port2 } = new MessageChannel();
    const address = { name: `worker:${crypto.randomUUID()}`, peer: 0, port: port1 };
    addChild(this.#child);
    this.#connection = new Connection(address, true);
    try {
      const extra: protocol.WorkerBrief = { script, name, address: { ...address, peer: threadId, port: port2 } };
      const onExit = bindAsyncContext((code: number, error: unknown) => this.#exited(code, error));
      const member = startMember({ url: firstModule(script), role: protocol.ROLE, extra, transfer: [port2], onExit });
      address.peer = member.id;
      member.thread.ref();
    } catch (error) {
      this.#connection.close();
      removeChild(this.#child);
      throw cannotStart(error);
    }
    this.#connection.listen(bindAsyncContext((message: Message) => this.#receive(message)));
  }

  /**
   * Sends a copy of `message` to the worker. Sendables in it are copied too.
   *
   * @throws {BusinessError} 10200006 if it cannot be sent, and 10200004 from the moment of `terminate`.
   */
  postMessage(message: unknown, transfer?: object[] | PostMessageOptions): void {
    this.#post(arguments.length, message, transfer, true);
  }

  /** As `postMessage`, with the Sendables in `message` going by reference. */
  postMessageWithSharedSendable(message: unknown, transfer?: object[]): void {
    this.#post(arguments.length, message, transfer, false);
  }

  /**
   * Ends the worker once it has handled the messages sent so far. Running code is never interrupted, but a top-level
   * `await` is given only three more seconds.
   */
  terminate(): void {
    this.#checkAlive("worker is nullptr when Terminate");
    this.#stop();
  }

  /** Adds a listener, unless this type has it already. */
  addEventListener(type: string, listener: WorkerEventListener): void;
  addEventListener(): void {
    this.#checkAlive(TERMINATED).add(arguments, false);
  }

  /** The same as `addEventListener`. */
  on(type: string, listener: WorkerEventListener): void;
  on(): void {
    this.#checkAlive(TERMINATED).add(arguments, false);
  }

  /** Adds a listener for the next event of this type only. */
  once(type: string, listener: WorkerEventListener): void;
  once(): void {
    this.#checkAlive(TERMINATED).add(arguments, true);
  }

  /** Removes a listener, or all of this type. */
  removeEventListener(type: string, listener?: WorkerEventListener): void;
  removeEventListener(): void {
    this.#checkAlive(TERMINATED).remove(arguments);
  }

  /** The same as `removeEventListener`. */
  off(type: string, listener?: WorkerEventListener): void;
  off(): void {
    this.#checkAlive(TERMINATED).remove(arguments);
  }

  /** Removes every listener. The `on...` properties stay. */
  removeAllListener(): void {
    this.#checkAlive(TERMINATED).clear();
  }

  /** Calls this end's own listeners, now. The worker hears nothing. */
  dispatchEvent(event: { readonly type: string; readonly timeStamp?: number }): boolean;
  dispatchEvent(): boolean {
    return this.#checkAlive("maybe worker has been terminated").dispatch(arguments);
  }

  /** Lets this worker call the methods of `globalCallObject`, by `workerPort.callGlobalCallObjectMethod`. */
  registerGlobalCallObject(instanceName: string, globalCallObject: object): void {
    if (arguments.length !== 2) throw badParameter("the number of registerGlobalCallObject's parameters must be 2.");
    if (typeof instanceName !== "string") {
      throw badParameter("the type of registerGlobalCallObject's instanceName must be string.");
    }
    this.#checkAlive(`${TERMINATED} when registerGlobalCallObject`);
    this.#callObjects.set(instanceName, globalCallObject);
  }

  /** Withdraws the object of that name, or with no name, all of them. */
  unregisterGlobalCallObject(instanceName?: string): void {
    if (arguments.length > 1) {
      throw badParameter("the number of unregisterGlobalCallObject's parameters must be 1 or 0.");
    }
    if (instanceName !== undefined && typeof instanceName !== "string") {
      throw badParameter("the type of unregisterGlobalCallObject's instanceName must be string.");
    }
    this.#checkAlive(`${TERMINATED} when unregisterGlobalCallObject`);
    if (instanceName === undefined) this.#callObjects.clear();
    else this.#callObjects.delete(instanceName);
  }

  #checkAlive(detail: string): Listeners {
    if (this.#state === "exited") throw notRunning(detail);
    return this.#listeners;
  }

  #post(count: number, message: unknown, list: unknown, copySendables: boolean): void {
    if (count === 0) throw badParameter("Worker messageObject must be not null with postMessage");
    if (this.#state !== "running") throw notRunning(`${TERMINATED} when PostMessage`);
    const transfer = protocol.transferListOf(list, "the type of the transfer list must be an array.");
    const onFailure = (error: Error) => this.#listeners.emitMessage("messageerror", error);
    const write = protocol.writerOf(message, { label: "message", transfer, copySendables }, onFailure);
    this.#connection.send(protocol.MESSAGE, "usual", write);
  }

  #stop(): void {
    if (this.#state !== "running") return;
    this.#connection.send(protocol.STOP, "vital");
    this.#state = "stopping";
  }

  #receive(message: Message): void {
    if (message.kind === protocol.CALL) return this.#answer(message);
    let value: unknown;
    try {
      value = message.read();
    } catch (error) {
      return this.#listeners.emitMessage("messageerror", error);
    }
    if (message.kind === protocol.MESSAGE) this.#listeners.emitMessage("message", value);
    else this.#report(message.kind, value);
  }

  /** ArkTS gives `onAllErrors` the bare exception unless a handler threw it. */
  #report(kind: number, error: unknown): void {
    const hearsAll = typeof this.onAllErrors === "function";
    if (kind === protocol.LATE_ERROR && hearsAll) return this.#listeners.call("onAllErrors", error);
    if (kind === protocol.LATE_ERROR || kind === protocol.REJECTION) {
      // ArkTS only logs these, so raising them here would end a program that works there.
      const { message, backtrace } = errorEvent(error);
      const what = kind === protocol.REJECTION ? "Unhandled rejection" : "Uncaught exception";
      return process.emitWarning(`${what} in a ThreadWorker: ${message}`, {
        code: "ERR_WORKER_STRAY",
        detail: backtrace,
      });
    }
    if (hearsAll) {
      const event = errorEvent(error);
      this.#listeners.call("onAllErrors", kind === protocol.LOAD_ERROR ? error : event);
      return this.#listeners.emit("error", event, "");
    }
    if (typeof this.onerror !== "function" && !this.#listeners.has("error")) raise(error);
    this.#listeners.emit("error", errorEvent(error), "onerror");
    this.#stop();
  }

  #answer(message: Message): void {
    try {
      const result = this.#call(...message.read() as [string, string, number, ...unknown[]]);
      message.answer(protocol.RETURNED, protocol.writerOf(result, { label: "result", copySendables: true }));
    } catch (refusal) {
      message.answer(protocol.REFUSED, (slot) => writeError(slot, refusal));
    }
  }

  #call(name: string, methodName: string, _timeout: number, ...args: unknown[]): unknown {
    if (!this.#callObjects.has(name)) throw notRegistered(name);
    const object = this.#callObjects.get(name) as Record<string, unknown> | undefined;
    const method = object?.[methodName];
    if (typeof method !== "function" || types.isAsyncFunction(method) || types.isGeneratorFunction(method)) {
      throw notCallable(name, methodName);
    }
    try {
      return method.apply(object, args);
    } catch (thrown) {
      return raise(thrown);
    }
  }

  /** The thread has stopped, but what it sent first has yet to be delivered. `crash` is the runtime's reason. */
  #exited(code: number, crash: unknown): void {
    this.#state = "stopping";
    holdProcess();
    onNextTurn(() =>
      this.#connection.whenEmpty(bindAsyncContext(() => {
        if (crash !== undefined) this.#report(protocol.LOAD_ERROR, crash);
        this.#state = "exited";
        this.#connection.close();
        this.#callObjects.clear();
        removeChild(this.#child);
        releaseProcess();
        this.#listeners.emit("exit", code, "onexit");
        this.#listeners.clear();
      }))
    );
  }
}

/**
 * The module that gives a worker its copy of the library. If that has been bundled into the entry file, importing it
 * would run the program again, so the script must bring its own. A bundle of `sendablePlugin`'s knows when not to run.
 */
function firstModule(script: string): string {
  return workerEnd.url === entryUrl() && !isPartUrl(script) ? script : workerEnd.url;
}

/** Makes `thrown` an uncaught exception of this thread, without breaking off the delivery of messages. */
function raise(thrown: unknown): void {
  process.nextTick(() => {
    throw thrown;
  });
}

/** Checks the constructor's options, and gives the name. */
function checkOptions(options: WorkerOptions | undefined): string | undefined {
  const { name, type, priority } = options ?? {};
  if (name !== undefined && typeof name !== "string") throw badParameter("the type of name must be string.");
  if (type !== undefined && typeof type !== "string") {
    throw badParameter("the type of type's value must be string.");
  }
  if (type !== undefined && type !== "classic") {
    throw badParameter("the type must be classic, unsupport others now. Leave it out: a script is always a module.");
  }
  if (priority !== undefined && !Object.values(ThreadWorkerPriority).includes(priority)) {
    throw badParameter("the priority value is invalid. Use a ThreadWorkerPriority.");
  }
  return name;
}
