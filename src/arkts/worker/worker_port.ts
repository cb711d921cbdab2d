/** A worker's end of the connection to its host, and the main function of its thread. @module */

import { joinHeap } from "../../heap/threads/join.ts";
import { isFirstCopy } from "../../platform/modules/copies.ts";
import { holdProcess, onNextTurn } from "../../platform/event_loop.ts";
import { importModule } from "../../platform/modules/import.ts";
import { catchStrayErrors, defineThreadMain, exitThread } from "../../platform/threads/spawn.ts";
import { threadBrief } from "../../platform/threads/threads.ts";
import type { MemberData } from "../../scheduler/host/threads.ts";
import { joinScheduler } from "../../scheduler/join.ts";
import { writeError } from "../../codec/message.ts";
import { stopChildren } from "./children.ts";
import { badParameter, callTimedOut, errorEvent, notRunning } from "./errors.ts";
import { Listeners } from "./listeners.ts";
import { Connection, type Message } from "./connection.ts";
import { awaitImport } from "./import_timeout.ts";
import * as protocol from "./protocol.ts";
import { Priority, type ThreadWorkerGlobalScope } from "./types.ts";

const LONGEST_CALL = 5000;

/** What the host told this thread, if it is a worker. */
let brief: protocol.WorkerBrief;
let listeners: Listeners;
let openedConnection: Connection | undefined;
let isClosed = false;
let exitCode = 0;

const port: ThreadWorkerGlobalScope = {
  name: "",

  get self() {
    return port;
  },

  addEventListener(_type, _listener, options) {
    checkOpen("worker is not running when addEventListener.").add(arguments, options?.once === true);
  },

  removeEventListener() {
    checkOpen("worker is not running when removeEventListener.").remove(arguments);
  },

  removeAllListener() {
    listeners.clear();
  },

  dispatchEvent() {
    return listeners.dispatch(arguments);
  },

  postMessage(message, transfer) {
    post(arguments.length, message, transfer, "copy");
  },

  postMessageWithSharedSendable(message, transfer) {
    post(arguments.length, message, transfer, "share");
  },

  postMessageAtFront(message, priority, transfer) {
    if (!Object.values(Priority).includes(priority)) {
      throw badParameter("the priority value is invalid. Use a worker.Priority.");
    }
    post(arguments.length, message, transfer, "front");
  },

  callGlobalCallObjectMethod(name, method, timeout, ...args) {
    const of = "callGlobalCallObjectMethod's";
    if (arguments.length < 3) throw badParameter(`the number of ${of} parameters must be equal or more than 3.`);
    if (typeof name !== "string") throw badParameter(`the type of ${of} instanceName must be string.`);
    if (typeof method !== "string") throw badParameter(`the type of ${of} methodName must be string.`);
    if (typeof timeout !== "number") throw badParameter(`the type of ${of} timeout must be number.`);
    return isClosed
      ? undefined
      : callHost(name, method, timeout > 0 ? Math.min(timeout, LONGEST_CALL) : LONGEST_CALL, args);
  },

  close,
};

/** The module that a worker starts from, and the port if this thread is one. A bundle that reads neither drops both. */
export const workerEnd: { url: string; port?: ThreadWorkerGlobalScope } = /* @__PURE__ */ setUp();

/** In a `ThreadWorker`'s script, its end of the connection to the host. Elsewhere it is `undefined`, as on ArkTS. */
export const workerPort: ThreadWorkerGlobalScope = /* @__PURE__ */ (() => workerEnd.port!)();

function setUp(): typeof workerEnd {
  if (threadBrief?.role !== protocol.ROLE) return { url: import.meta.url };
  brief = (threadBrief.data as MemberData<protocol.WorkerBrief>).extra;
  // What an error's own handler throws goes straight to the host, or it could come back for ever.
  listeners = new Listeners(port, (thrown, type) => (type === "error" ? report : fail)(protocol.HANDLER_ERROR, thrown));
  if (brief.name !== undefined) {
    Reflect.defineProperty(globalThis, "name", { value: brief.name, writable: true, configurable: true });
  }
  const loading = new Promise((resolve) => defineThreadMain(protocol.ROLE, () => main().then(resolve)));
  // This is not left to `main`, which is never called if the script is the thread's first module and does not end.
  if (isFirstCopy) onNextTurn(() => receiveAfter(loading));
  return { url: import.meta.url, port: Object.assign(port, { name: brief.name! }) };
}

/** The connection is opened at its first use, since a bundle's own top level runs before `main`. */
function connection(): Connection {
  joinHeap();
  return openedConnection ??= new Connection(brief.address, false);
}

function checkOpen(detail: string): Listeners {
  if (isClosed) throw notRunning(detail);
  return listeners;
}

function post(count: number, message: unknown, list: unknown, mode: "copy" | "share" | "front"): void {
  if (count === 0) throw badParameter("the number of parameters must be more than 1.");
  const transfer = protocol.transferListOf(list, "Transfer list must be an Array");
  const write = protocol.writerOf(message, { label: "message", transfer, copySendables: mode === "copy" }, failMessage);
  if (!isClosed) connection().send(protocol.MESSAGE, mode === "front" ? "front" : "usual", write);
}

function callHost(name: string, method: string, timeout: number, args: unknown[]): unknown {
  // The values keep the places that they have in the call, so that an error numbers the right argument.
  const write = protocol.writerOf([name, method, timeout, ...args], { label: "arguments", copySendables: true });
  const answer = connection().request(protocol.CALL, write, timeout);
  if (answer === undefined) throw callTimedOut(name, method, timeout);
  if (answer.kind === protocol.REFUSED) throw answer.value;
  return answer.value;
}

function close(): void {
  if (isClosed) return;
  isClosed = true;
  connection().stop();
  onNextTurn(() => {
    listeners.call("onclose", undefined);
    // A turn later still, so that the last child's "exit" listeners are heard.
    stopChildren(() => onNextTurn(() => exitThread(exitCode)));
  });
}

/** Tells the worker's own listeners of an exception, and then the host. */
function fail(kind: number, thrown: unknown): void {
  exitCode = 1;
  listeners.emit("error", errorEvent(thrown), "onerror");
  report(kind, thrown);
}

function report(kind: number, thrown: unknown): void {
  connection().send(kind, "vital", (slot) => writeError(slot, thrown));
}

function receive(message: Message): void {
  if (message.kind === protocol.STOP) return close();
  let data: unknown;
  try {
    data = message.read();
  } catch (error) {
    return failMessage(error);
  }
  listeners.emitMessage("message", data);
}

function failMessage(error: unknown): void {
  exitCode = 1;
  listeners.emitMessage("messageerror", error);
}

/** The host sends nothing after `STOP`, so that is the last message until it is read. */
function awaitUnlessStuck(loading: Promise<unknown>): Promise<void> {
  return awaitImport(loading, () => connection().lastKind() === protocol.STOP);
}

async function receiveAfter(loading: Promise<unknown>): Promise<void> {
  await awaitUnlessStuck(loading);
  if (!isClosed) connection().listen(receive, awaitUnlessStuck);
}

async function main(): Promise<void> {
  joinScheduler();
  holdProcess();
  catchStrayErrors((error, isRejection) => report(isRejection ? protocol.REJECTION : protocol.LATE_ERROR, error));
  try {
    await importModule(brief.script);
  } catch (thrown) {
    fail(protocol.LOAD_ERROR, thrown);
    close();
  }
}
