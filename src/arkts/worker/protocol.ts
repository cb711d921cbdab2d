/** What a host and its worker say to each other, and the sending that both ends have in common. @module */

import { writeMessage } from "../../codec/message.ts";
import { badParameter, cannotSerialize } from "./errors.ts";
import type { Listeners } from "./listeners.ts";
import type { MailboxAddress, Write } from "./connection.ts";

/** The `role` in a worker's brief. */
export const ROLE = "worker";

/** The `data` in a worker's brief. */
export interface WorkerBrief {
  readonly script: string;
  readonly name: string | undefined;
  readonly mailbox: MailboxAddress;
}

// The kinds of letter.
/** Either way: the program's message. */
export const MESSAGE = 1;
/** To the worker: end. */
export const STOP = 2;
/** To the host: what a handler threw. */
export const HANDLER_ERROR = 3;
/** To the host: what the script's top level threw. The worker then ends. */
export const LOAD_ERROR = 4;
/** To the host: what a timer or another later callback threw. */
export const LATE_ERROR = 5;
/** To the host: a rejection that nothing handled. */
export const REJECTION = 6;
/** To the host: a global call, as the object's name, the method's, the timeout and the arguments. It asks for an answer. */
export const CALL = 7;

// The kinds of answer.
export const RETURNED = 1;
export const REFUSED = 2;

/**
 * Checks the arguments of a `postMessage`, and gives the function that writes its message. If that cannot be done, it
 * tells the sender's own "messageerror" listeners and throws 10200006.
 */
export function messageWriter(
  message: unknown,
  list: unknown,
  how: { copySendables: boolean; listeners: Listeners; listRule: string; onFailure?: () => void },
): Write {
  const transfer = typeof list === "object" && list !== null && !Array.isArray(list)
    ? (list as { transfer?: unknown }).transfer
    : list;
  if (transfer !== undefined && !Array.isArray(transfer)) throw badParameter(how.listRule);
  if (ArrayBuffer.isView(list) || list instanceof ArrayBuffer) throw badParameter(how.listRule);
  return (slot) => {
    try {
      return writeMessage(slot, message, { label: "message", transfer, copySendables: how.copySendables });
    } catch (cause) {
      const error = cannotSerialize(cause);
      how.onFailure?.();
      how.listeners.emit("messageerror", messageEvent("messageerror", error), "onmessageerror");
      throw error;
    }
  };
}

/** The event for a message, or for the error that one met. */
export function messageEvent(type: string, data: unknown): object {
  return { type, timeStamp: Date.now(), data };
}
