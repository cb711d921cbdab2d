/** Sending and receiving values: by the fast paths of `state.ts` where they can, and otherwise as messages. */

import { Refusal } from "../codec/bytes/refusal.ts";
import { modulesNeededBy, readMessage, summarize, writeError, writeMessage } from "../codec/message.ts";
import { RAW_HOLE } from "../heap/encoding.ts";
import { allocating } from "../heap/gc/policy.ts";
import { f64 } from "../heap/memory.ts";
import { isHandle } from "../objects/handles/handles.ts";
import { encodeAtHand, NOT_AT_HAND, publish } from "../objects/handles/slots.ts";
import { loadModule } from "../objects/modules/loading.ts";
import { keepAlive } from "../platform/engine/gc.ts";
import { withCode } from "../platform/errors.ts";
import { VALUE } from "../sync/core/nodes.ts";
import type { Limits } from "../sync/core/options.ts";
import { wait } from "../sync/core/wait.ts";
import { borrowNode, returnNode } from "../sync/core/wait_nodes.ts";
import { becomesReady } from "./pacing.ts";
import {
  ChannelRequest,
  close,
  CLOSE_ERROR,
  hasSeenValue,
  receiveAtOnce,
  receiveInto,
  sendAtOnce,
  sendFrom,
  slotsToGrow,
} from "./state.ts";

/** What a receive gives when the channel is closed and empty. */
export const END: unique symbol = /* @__PURE__ */ Symbol("end");

/** Sends `value` if that needs neither a message nor a wait, and returns whether it did. */
export function trySend(channel: object, cell: number, value: unknown): boolean {
  if (typeof value === "number" && value > -(2 ** 1022)) return sendAtOnce(channel, cell, value);
  if (typeof value !== "boolean" && !isHandle(value)) return false;
  publish();
  const isSent = sendAtOnce(channel, cell, encodeAtHand(value));
  keepAlive(value);
  return isSent;
}

/** Sends a value that `trySend` could not. It returns as `wait` does. */
export function sendSlowly(channel: object, cell: number, value: unknown, limits: Limits): Promise<void> | undefined {
  const node = borrowNode(channel);
  const slot = node.cell + VALUE;
  let mustWait = false;
  try {
    if (writeMessage(slot, value) !== undefined) throw needsPort();
    mustWait = !sendFrom(channel, cell, slot) && !(becomesReady(cell, true, limits) && sendFrom(channel, cell, slot));
  } finally {
    if (!mustWait) returnNode(node);
  }
  return mustWait ? waitToSend(new ChannelRequest(channel, cell, true, limits, node)) : undefined;
}

function waitToSend(request: ChannelRequest): Promise<void> | undefined {
  let waiting;
  try {
    // The ring grows inside an operation, where it is too late to collect or to refuse.
    const slots = slotsToGrow(request.cell);
    if (slots > 0) allocating(slots, () => {}, request.lock);
    waiting = wait(request);
    if (waiting !== undefined) return waiting.finally(() => request.free()).then(() => throwIfClosed(request));
    throwIfClosed(request);
  } finally {
    if (waiting === undefined) request.free();
  }
}

function throwIfClosed({ lock, cell, value: isClosed }: ChannelRequest): void {
  if (isClosed !== true) return;
  throw withCode("ERR_CHANNEL_CLOSED", new Error("Cannot send: the Channel is closed", reasonOf(lock, cell)));
}

/** Blocks for the next value, or `END`. */
export function receive(channel: object, cell: number, limits: Limits): unknown {
  const value = receiveAtOnce(channel, cell);
  return value === NOT_AT_HAND ? receiveSlowly(channel, cell, limits) : value;
}

function receiveSlowly(channel: object, cell: number, limits: Limits): unknown {
  if (!hasSeenValue(cell) && becomesReady(cell, false, limits)) {
    const value = receiveAtOnce(channel, cell);
    if (value !== NOT_AT_HAND) return value;
  }
  const node = borrowNode(channel);
  const slot = node.cell + VALUE;
  let mustWait = false;
  try {
    if (receiveInto(channel, cell, slot)) return readMessage(slot);
    mustWait = true;
  } finally {
    if (!mustWait) returnNode(node);
  }
  return waitToReceive(new ChannelRequest(channel, cell, false, limits, node));
}

function waitToReceive(request: ChannelRequest): unknown {
  try {
    wait(request);
    return resultOf(request);
  } finally {
    request.free();
  }
}

/** Waits for the next value, or `END`, and imports the modules of the classes in it. */
export async function receiveAsync(channel: object, cell: number, limits: Limits): Promise<unknown> {
  const request = new ChannelRequest(channel, cell, false, limits, borrowNode(channel));
  try {
    const waiting = receiveInto(channel, cell, request.slot) ? undefined : wait(request);
    if (waiting !== undefined) await waiting;
    const modules = modulesNeededBy(request.value === true ? cell + CLOSE_ERROR : request.slot);
    // An object's fields work without its class, so the value is delivered even if an import fails.
    if (modules !== undefined) await Promise.allSettled(modules.map(loadModule));
    return resultOf(request);
  } finally {
    request.free();
  }
}

function resultOf({ lock, cell, slot, value: isClosed }: ChannelRequest): unknown {
  if (isClosed !== true) return readMessage(slot);
  const reason = reasonOf(lock, cell);
  if (reason === undefined) return END;
  throw reason.cause;
}

/** Closes the channel, and leaves a clone of `error` for its receivers. */
export function closeWithError(channel: object, cell: number, error: unknown): void {
  const node = borrowNode(channel);
  const slot = node.cell + VALUE;
  try {
    if (writeError(slot, error) !== undefined) writeError(slot, summarize(error, needsPort()));
    close(channel, cell, slot);
  } finally {
    returnNode(node);
  }
}

/** What a closed channel was closed with, if anything. */
function reasonOf(channel: object, cell: number): { cause: unknown } | undefined {
  const slot = cell + CLOSE_ERROR;
  const reason = f64[slot] === RAW_HOLE ? undefined : { cause: readMessage(slot) };
  keepAlive(channel);
  return reason;
}

function needsPort(): Error {
  const reason = "it holds a SharedArrayBuffer or an object of the runtime's, which a Channel cannot carry. " +
    "Use a shared typed array from `collections`, or pass it as a task's argument";
  return new Refusal(reason).toError("value");
}
