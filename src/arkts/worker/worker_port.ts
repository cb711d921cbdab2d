/** A worker's end of the link to its host, and the main function of its thread. @module */

import { joinHeap } from "../../heap/threads/join.ts";
import { isFirstCopy } from "../../platform/modules/copies.ts";
import { holdProcess, onNextTurn } from "../../platform/event_loop.ts";
import { importModule } from "../../platform/modules/import.ts";
import { catchStrayErrors, defineThreadMain, exitThread } from "../../platform/threads/spawn.ts";
import { AMPLE, reserveStack } from "../../platform/engine/stack.ts";
import { threadBrief } from "../../platform/threads/threads.ts";
import type { MemberData } from "../../scheduler/host/threads.ts";
import { joinScheduler } from "../../scheduler/join.ts";
import { writeError, writeMessage } from "../../codec/message.ts";
import { stopChildren } from "./children.ts";
import { badParameter, callTimedOut, cannotSerialize, errorEvent, notRunning } from "./errors.ts";
import { Listeners } from "./listeners.ts";
import { type Letter, Mailbox } from "./connection.ts";
import { awaitImport } from "./import_timeout.ts";
import * as protocol from "./protocol.ts";
import { Priority, type ThreadWorkerGlobalScope } from "./types.ts";

/** The module that a worker's thread starts from. */
export const WORKER_PORT_URL: string = import.meta.url;

const LONGEST_CALL = 5000;

const brief = threadBrief?.role === protocol.ROLE ? (threadBrief.data as MemberData<protocol.WorkerBrief>).extra : null;
let openedMailbox: Mailbox | undefined;
let isClosed = false;
let exitCode = 0;
let markLoaded: () => void;
const scriptLoaded = new Promise<void>((resolve) => markLoaded = resolve);

const port: ThreadWorkerGlobalScope = {
  name: brief?.name!,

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

const listeners = new Listeners(port, (thrown, type) => {
  // What an error's own handler throws goes straight to the host, or it could come back for ever.
  if (type === "error") report(protocol.HANDLER_ERROR, thrown);
  else fail(protocol.HANDLER_ERROR, thrown);
});

/** In a `ThreadWorker`'s script, its end of the link to the host. Anywhere else it is `undefined`, as on ArkTS. */
export const workerPort: ThreadWorkerGlobalScope = (brief === null ? undefined : port)!;

/** Opened at first use, since a bundle's own top level runs before `main`. */
function mailbox(): Mailbox {
  joinHeap();
  return openedMailbox ??= new Mailbox(brief!.mailbox, false);
}

function checkOpen(detail: string): Listeners {
  if (isClosed) throw notRunning(detail);
  return listeners;
}

function post(count: number, message: unknown, transfer: unknown, mode: "copy" | "share" | "front"): void {
  if (count === 0) throw badParameter("the number of parameters must be more than 1.");
  const how = { copySendables: mode === "copy", listeners, listRule: "Transfer list must be an Array" };
  const write = protocol.messageWriter(message, transfer, { ...how, onFailure: () => exitCode = 1 });
  if (!isClosed) mailbox().post(protocol.MESSAGE, mode === "front" ? "front" : "usual", write);
}

function callHost(name: string, method: string, timeout: number, args: unknown[]): unknown {
  // In the places that they have in the call, so that an error numbers the right argument.
  const write = (slot: number) => {
    try {
      return writeMessage(slot, [name, method, timeout, ...args], { label: "arguments", copySendables: true });
    } catch (cause) {
      throw cannotSerialize(cause);
    }
  };
  const answer = mailbox().ask(protocol.CALL, write, timeout);
  if (answer === undefined) throw callTimedOut(name, method, timeout);
  if (answer.kind === protocol.REFUSED) throw answer.value;
  return answer.value;
}

function close(): void {
  if (isClosed) return;
  reserveStack(AMPLE);
  isClosed = true;
  mailbox().stop();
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
  mailbox().post(kind, "vital", (slot) => writeError(slot, thrown));
}

function receive(letter: Letter): void {
  if (letter.kind === protocol.STOP) return close();
  let data: unknown;
  try {
    data = letter.read();
  } catch (error) {
    exitCode = 1;
    return listeners.emit("messageerror", protocol.messageEvent("messageerror", error), "onmessageerror");
  }
  listeners.emit("message", protocol.messageEvent("message", data), "onmessage");
}

/** The host sends nothing after `STOP`, so that is the last letter until it is read. */
function awaitUnlessStuck(loading: Promise<unknown>): Promise<void> {
  return awaitImport(loading, () => mailbox().lastKind() === protocol.STOP);
}

async function receiveOnceLoaded(): Promise<void> {
  await awaitUnlessStuck(scriptLoaded);
  if (!isClosed) mailbox().listen(receive, awaitUnlessStuck);
}

async function main(): Promise<void> {
  joinScheduler();
  holdProcess();
  catchStrayErrors((error, isRejection) => report(isRejection ? protocol.REJECTION : protocol.LATE_ERROR, error));
  try {
    await importModule(brief!.script);
  } catch (thrown) {
    fail(protocol.LOAD_ERROR, thrown);
    close();
  }
  markLoaded();
}

if (brief?.name !== undefined) {
  Reflect.defineProperty(globalThis, "name", { value: brief.name, writable: true, configurable: true });
}

defineThreadMain(protocol.ROLE, main);
// Not from `main`, which is never called if the script is the thread's first module and its top level does not end.
if (brief !== null && isFirstCopy) onNextTurn(receiveOnceLoaded);
