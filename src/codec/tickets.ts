/**
 * Carrying Sendables through any `postMessage`.
 *
 * A packed value is a message in a registry entry, which is a root. The ticket holds the heap's buffers and the entry's
 * name, and no address, so a ticket that was forged or used already finds nothing. The entry's first raw word goes
 * from 0 to 1 once, by compare-and-swap, in the one thread that gets the value.
 *
 * @module
 */

import { acceptCarried, buffersToCarry } from "../heap/buffers/carried.ts";
import type { Entry } from "../heap/buffers/holdings.ts";
import { HEAP_FORMAT, HEAP_ID } from "../heap/layout.ts";
import { adoptMemory, heapIdOf, i32, type Memory, openMemory } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { deleteEntry, ensureEntry, ENTRY_VALUE, ENTRY_WORDS, findEntry } from "../heap/registry.ts";
import { allocating } from "../heap/gc/policy.ts";
import { pin, unpin } from "../heap/gc/roots.ts";
import { loadModule } from "../objects/modules/loading.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { modulesNeededBy, readMessage, writeMessage } from "./message.ts";

/** What `pack` gives: a small object that structured clone can carry to any thread of this process. */
export interface Ticket<T = unknown> {
  /** Names the packed value. */
  readonly sendableTicket: string;
  /** Never set. It gives `unpack` its type. */
  readonly type?: T;
}

interface WholeTicket<T = unknown> extends Ticket<T> {
  readonly memory: Memory;
  readonly heapId: number;
  /** The values of the message's transferables. */
  readonly values: unknown[] | undefined;
  /** The shared buffers that the value reaches. */
  readonly buffers: Entry[];
}

const PREFIX = "ticket:";

/**
 * Packs a value for a thread that the library did not start: a `Worker` of your own, or another pool's. Sendables in
 * it go by reference, and the rest is cloned now. Send the ticket by any `postMessage`, and `unpack` it there, once.
 * The value stays in the shared heap until then.
 *
 * ```ts
 * import { pack, Sendable, unpack } from "sendable";
 *
 * class Counter extends Sendable({ count: 0 }) {}
 *
 * const counter = new Counter();
 * const ticket = structuredClone(pack({ counter }));
 * console.log((await unpack(ticket)).counter === counter); // true
 * ```
 *
 * @throws A `DataCloneError` if some part of `value` cannot cross.
 */
export function pack<T>(value: T): Ticket<T> {
  const id = crypto.randomUUID();
  const entry = allocating(0, () => ensureEntry(PREFIX + id));
  try {
    const values = writeMessage(entry + ENTRY_VALUE, value)?.values;
    const buffers = buffersToCarry(entry + ENTRY_VALUE);
    const ticket: WholeTicket<T> = { sendableTicket: id, memory: openMemory(), heapId: i32[HEAP_ID], values, buffers };
    return ticket;
  } catch (error) {
    unpin(claim(id)!.pinned);
    throw error;
  }
}

/**
 * Gives the value that `pack` made the ticket for, after importing the modules that expose its classes. A thread that
 * has no shared heap yet adopts the ticket's.
 *
 * Rejects with `ERR_INVALID_TICKET` if the ticket was used already or is not one, and with `ERR_HEAP_MISMATCH` if this
 * thread has another heap.
 */
export async function unpack<T>(ticket: Ticket<T>): Promise<T> {
  if (!isWhole(ticket)) {
    const message = `Cannot unpack ${describeValue(ticket)}: it is not a ticket. ` +
      "Send what pack() returned by postMessage, whole; JSON and other processes cannot carry it";
    throw withCode("ERR_INVALID_TICKET", new TypeError(message));
  }
  adoptMemory(ticket.memory);
  const claimed = claim(ticket.sendableTicket);
  if (claimed === undefined) {
    const message = "Cannot unpack the ticket: it has been used already. Call pack() once for each receiver";
    throw withCode("ERR_INVALID_TICKET", new Error(message));
  }
  try {
    acceptCarried(ticket.buffers);
    await loadModulesFor(claimed.slot);
    return readMessage(claimed.slot, ticket.values) as T;
  } finally {
    unpin(claimed.pinned);
  }
}

/** Imports what the message in `slot` needs. A module that fails says why when its class or function is used. */
export function loadModulesFor(slot: number): Promise<unknown> | undefined {
  const urls = modulesNeededBy(slot);
  return urls && Promise.allSettled(urls.map(loadModule));
}

function isWhole(ticket: unknown): ticket is WholeTicket {
  const { sendableTicket, memory, heapId } = (ticket ?? {}) as Partial<WholeTicket>;
  if (typeof sendableTicket !== "string" || typeof memory?.format !== "number") return false;
  // A ticket of another version passes here, so that `adoptMemory` can refuse it and name both versions.
  if (memory.format !== HEAP_FORMAT) return true;
  return heapId !== undefined && heapIdOf(memory) === heapId;
}

/** Takes a ticket's entry out of the registry and pins it, unless another call has. */
function claim(id: string): { slot: number; pinned: number } | undefined {
  return inOperation(() => {
    const entry = findEntry(PREFIX + id);
    if (entry === 0 || Atomics.compareExchange(i32, (entry + ENTRY_WORDS) * 2, 0, 1) !== 0) return undefined;
    const pinned = pin(entry);
    deleteEntry(PREFIX + id);
    return { slot: entry + ENTRY_VALUE, pinned };
  });
}
