/** Taking a message from a channel and reading it, so that a failure between the two loses nothing. */

import { RAW_HOLE } from "../heap/encoding.ts";
import { f64 } from "../heap/memory.ts";
import { loadModule } from "../objects/modules/loading.ts";
import { NOT_AT_HAND } from "../objects/handles/slots.ts";
import { keepAlive } from "../platform/engine/gc.ts";
import { AMPLE, reserveStack } from "../platform/engine/stack.ts";
import { waitAsync } from "../sync/core/async_wait.ts";
import { block, spinUntil } from "../sync/core/blocking.ts";
import { debts, payDebts, SOON } from "../sync/core/debts.ts";
import { VALUE } from "../sync/core/nodes.ts";
import type { Limits } from "../sync/core/options.ts";
import { DONE } from "../sync/core/parking.ts";
import { borrowTicket, returnTicket, spareTickets, type Ticket } from "../sync/core/wait_nodes.ts";
import {
  CLOSE_ERROR,
  isUnbuffered,
  isWorthWatching,
  mayReceive,
  Passage,
  receiveAtOnce,
  RECEIVERS,
  undoReceive,
} from "./state.ts";
import { modulesNeededBy, readMessage } from "../codec/message.ts";

/** What a receive gives when the channel is closed and empty. */
export const END: unique symbol = Symbol("end");
/** More stack than any receive needs. */
const PLENTY = 2 * AMPLE;

/** Blocks for the next value, or `END`. */
export function receive(channel: object, cell: number, timeout: number): unknown {
  const value = receiveAtOnce(channel, cell);
  return value === NOT_AT_HAND ? receiveSlowly(channel, cell, timeout) : value;
}

function receiveSlowly(channel: object, cell: number, timeout: number): unknown {
  if (timeout > 0 && isWorthWatching(cell, false) && !mayReceive(cell) && spinUntil(mayReceive, cell)) {
    const value = receiveAtOnce(channel, cell);
    if (value !== NOT_AT_HAND) return value;
  }
  const ticket = borrowTicket(channel);
  let passage: Passage | undefined;
  let isOwed = false;
  try {
    block(passage = new Passage(channel, cell, false, false, ticket.node + VALUE), timeout);
    return resultOf(passage);
  } catch (error) {
    if (passage === undefined || (passage.ticket === undefined && passage.outcome !== DONE)) throw error;
    try {
      // A message that cannot be read with stack to spare would fail every receiver, so it is not put back.
      if (passage.value !== true) reserveStack(PLENTY);
    } catch {
      isOwed = true;
      debts[debts.length] = () => undoAndReturn(passage!, ticket);
      SOON.then(payDebts);
    }
    throw error;
  } finally {
    try {
      if (!isOwed) returnTicket(ticket);
    } catch {
      spareTickets[spareTickets.length] = ticket;
    }
  }
}

function undoAndReturn(passage: Passage, ticket: Ticket): void {
  reserveStack(AMPLE);
  try {
    undoReceive(passage);
  } catch (error) {
    // `payDebts` tries again, unless the error has a code.
    if ((error as { code?: unknown }).code === undefined) throw error;
  }
  returnTicket(ticket);
}

/** Waits for the next value, or `END`. */
export async function receiveAsync(channel: object, cell: number, limits: Limits): Promise<unknown> {
  const ticket = borrowTicket(channel);
  try {
    const passage = new Passage(channel, cell, false, true, ticket.node + VALUE);
    // A wait that failed for lack of stack might still be given a message.
    if (isUnbuffered(cell)) reserveStack(AMPLE);
    const waiting = waitAsync(passage, limits);
    try {
      if (waiting === undefined && modulesOf(passage) === undefined) return resultOf(passage);
    } catch (error) {
      if (passage.value === true) throw error;
    }
    // Also if there was no wait: the stack may have been too full to read the message, and is empty after this.
    await waiting;
    const modules = modulesOf(passage);
    // An object's fields work without its class, so the value is delivered even if an import fails.
    if (modules !== undefined) await Promise.allSettled(modules.map(loadModule));
    return resultOf(passage);
  } finally {
    try {
      returnTicket(ticket);
    } catch {
      spareTickets[spareTickets.length] = ticket;
    }
  }
}

function modulesOf({ queue, slot, value: isClosed }: Passage): string[] | undefined {
  return modulesNeededBy(isClosed === true ? queue - RECEIVERS + CLOSE_ERROR : slot);
}

function resultOf({ lock, queue, slot, value: isClosed }: Passage): unknown {
  if (isClosed !== true) return readMessage(slot);
  const reason = reasonOf(lock, queue - RECEIVERS);
  if (reason === undefined) return END;
  throw reason.cause;
}

/** What a closed channel was closed with, if anything. */
export function reasonOf(channel: object, cell: number): { cause: unknown } | undefined {
  const slot = cell + CLOSE_ERROR;
  const reason = f64[slot] === RAW_HOLE ? undefined : { cause: readMessage(slot) };
  keepAlive(channel);
  return reason;
}
