/** What a host and its worker say to each other, and the sending that both ends have in common. @module */

import { DeepCopier } from "../../codec/deep_copy.ts";
import { type MessageOptions, writeMessage } from "../../codec/message.ts";
import { serializationError } from "../serialization.ts";
import { badParameter } from "./errors.ts";
import type { Address, Write } from "./connection.ts";

/** The `role` in what a worker's thread is told as it starts. */
export const ROLE = "worker";

/** What else that thread is told. */
export interface WorkerBrief {
  readonly script: string;
  readonly name: string | undefined;
  readonly address: Address;
}

// The kinds of message.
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
/** To the host: a global call, as the object's name, the method's, the timeout and the arguments. It is a request. */
export const CALL = 7;

// The kinds of answer.
export const RETURNED = 1;
export const REFUSED = 2;

/** Returns the function that writes `value`. If that fails, the function tells `onFailure` and throws 10200006. */
export function writerOf(value: unknown, options: MessageOptions, onFailure?: (error: Error) => void): Write {
  return (slot) => {
    try {
      return writeMessage(slot, value, { ...options, Copier: DeepCopier });
    } catch (cause) {
      const error = serializationError("failed to serialize message.", cause);
      onFailure?.(error);
      throw error;
    }
  };
}

/** The transfer list in the second argument of a `postMessage`. `rule` is ArkTS's text for a wrong one. */
export function transferListOf(list: unknown, rule: string): object[] | undefined {
  const isOptions = typeof list === "object" && list !== null && !Array.isArray(list);
  const transfer = isOptions ? (list as { transfer?: unknown }).transfer : list;
  const isBuffer = ArrayBuffer.isView(list) || list instanceof ArrayBuffer;
  if (isBuffer || (transfer !== undefined && !Array.isArray(transfer))) throw badParameter(rule);
  return transfer;
}
