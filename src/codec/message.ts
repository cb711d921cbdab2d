/**
 * Messages in the shared heap: any value, written by one thread and read by others.
 *
 * A message lives in one slot, whose cell the caller keeps alive. The slot holds one of:
 * - a Sendable value, just as a field would;
 * - an internal reference to a BYTES cell, in the format of `codec/bytes/format.ts`;
 * - an internal reference to a LIST cell: such a BYTES cell or one of `large_messages.ts`, then the message's
 *   **links**, which are the Sendables and exposed functions inside the value;
 * - a hole, for an error that could not be written.
 *
 * Nothing in it changes once it is stored, so readers need no lock. All of this runs outside heap operations.
 *
 * @module
 */

import { memoryOf, type SendableArrayBuffer } from "../collections/binary/array_buffer.ts";
import { allocateList, lengthOf, slotsForBytes } from "../heap/alloc/allocator.ts";
import { isBufferCell } from "../heap/alloc/buffer_cells.ts";
import {
  bitsOf,
  cellOf,
  RAW_HOLE,
  RAW_UNDEFINED,
  reference,
  TAG_INTERNAL,
  TAG_MASK,
  TAG_OBJECT,
} from "../heap/encoding.ts";
import { KIND_MASK, LIST } from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { busyWord, enter } from "../heap/operation.ts";
import { enterToAllocate } from "../heap/gc/policy.ts";
import { findExport } from "../objects/modules/exports.ts";
import { modulesNeededBySlot } from "../objects/modules/reachable.ts";
import { shapeOf } from "../objects/classes/shapes.ts";
import { encode, load, publish, store } from "../objects/handles/slots.ts";
import { isSendable } from "../objects/handles/values.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { Decoder } from "./bytes/decode.ts";
import type { DecodeHooks } from "./bytes/hooks.ts";
import { ALIAS, type MessageOptions, Outgoing, type Transferables } from "./outgoing.ts";
import { malformed } from "./bytes/refusal.ts";
import { bytesInCell, storeBytes } from "./heap_bytes.ts";
import { bytesOfLargeMessage, isLargeMessage, storeLargeMessage } from "./large_messages.ts";

export type { MessageOptions, Transferables };

// These are the slots of a message's LIST cell.
const BYTES_CELL = 1;
const FIRST_LINK = 2;

const NO_OPTIONS: MessageOptions = {};
const THROWN: MessageOptions = { label: "error" };
/** How many of a message's Sendables are searched for classes to load, beyond the first of each class. */
const LINKS_SEARCHED = 16;
const LONGEST_SUMMARY = 2000;

// Each spare is taken away while it is in use, since a getter may send a message in the middle of another.
let spareOutgoing: Outgoing | undefined;
let spareIncoming: Incoming | undefined;

/**
 * Writes `value` to `slot`: Sendables by reference at any depth, and all else as structured clone does it.
 *
 * @returns What must go by a port as well, if anything does.
 * @throws A `DataCloneError`, what a getter threw, or a RangeError if the heap is full. Nothing is detached then.
 */
export function writeMessage(
  slot: number,
  value: unknown,
  options: MessageOptions = NO_OPTIONS,
): Transferables | undefined {
  const isPlain = options.keep === undefined && options.copySendables !== true && typeof options.transfer !== "object";
  if (isPlain && options.label !== "arguments" && isSendable(value)) return void store(undefined, slot, value);
  return writeEncoded(slot, value, options, false);
}

function writeEncoded(
  slot: number,
  value: unknown,
  options: MessageOptions,
  isUrgent: boolean,
): Transferables | undefined {
  const outgoing = spareOutgoing ?? new Outgoing();
  spareOutgoing = undefined;
  try {
    outgoing.prepare(value, options);
    if (options.label !== "arguments" && isSendable(value)) store(undefined, slot, outgoing.links[0] ?? value);
    else storeEncoded(slot, outgoing, isUrgent);
    try {
      return outgoing.commit();
    } catch (error) {
      f64[slot] = RAW_UNDEFINED;
      throw error;
    }
  } finally {
    outgoing.clear();
    spareOutgoing = outgoing;
  }
}

/** Copies an encoded message to the heap, and points `slot` at it. `isUrgent` lets it pass the heap's soft limit. */
function storeEncoded(slot: number, { encoder, links }: Outgoing, isUrgent: boolean): void {
  const size = encoder.length;
  if (isUrgent) enter();
  else enterToAllocate(slotsForBytes(size) + links.length);
  try {
    const isLarge = isLargeMessage(size);
    let cell = isLarge ? storeLargeMessage(encoder) : storeBytes(encoder);
    if (isLarge || links.length > 0) {
      const bytes = reference(cell, TAG_INTERNAL);
      cell = allocateList(1 + links.length);
      f64[cell + BYTES_CELL] = bytes;
      for (let i = 0; i < links.length; i++) f64[cell + FIRST_LINK + i] = encode(links[i]);
    }
    publish();
    f64[slot] = reference(cell, TAG_INTERNAL);
  } finally {
    if (STORES_ARE_ORDERED) i32[busyWord] = 0;
    else Atomics.store(i32, busyWord, 0);
  }
}

/** Writes what was thrown, and never throws. If that cannot cross or does not fit, a short error takes its place. */
export function writeError(slot: number, thrown: unknown): Transferables | undefined {
  try {
    return writeMessage(slot, thrown, THROWN);
  } catch (failure) {
    try {
      writeEncoded(slot, summarize(thrown, failure), THROWN, true);
    } catch {
      f64[slot] = RAW_HOLE;
    }
    return undefined;
  }
}

/** Returns a small error that says as much as it can of `thrown`, which `failure` kept from being sent. */
export function summarize(thrown: unknown, failure: unknown): Error {
  const brief = (source: unknown, key: string): string | number | undefined => {
    try {
      const value = (source as Record<string, unknown>)[key];
      return typeof value === "string"
        ? value.slice(0, LONGEST_SUMMARY)
        : typeof value === "number"
        ? value
        : undefined;
    } catch {
      return undefined;
    }
  };
  const why = brief(failure, "message") ?? "Reading it threw";
  const name = brief(thrown, "name");
  const types = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
  const summary = new (types.find((type) => type.name === name) ?? Error)(
    `The code threw ${describeValue(thrown)}. ${why}`,
  );
  if (brief(thrown, "message") === undefined) return withCode("ERR_DATA_CLONE", summary);
  for (const key of ["name", "message", "stack", "code"]) {
    const value = brief(thrown, key);
    const enumerable = key === "code";
    if (value !== undefined) {
      Object.defineProperty(summary, key, { value, enumerable, writable: true, configurable: true });
    }
  }
  return summary;
}

/** Gives the decoder what travels beside one message's bytes: its links and its transferables. */
class Incoming implements DecodeHooks {
  readonly decoder: Decoder = new Decoder(this);
  /** The slot of the first link. */
  links = 0;
  values: unknown[] | undefined;

  link(index: number): unknown {
    if (index < ALIAS) return load(undefined, this.links + index);
    return memoryOf(load(undefined, this.links + index - ALIAS) as SendableArrayBuffer);
  }

  errorClass(id: number | string): { prototype: object } | undefined {
    return findExport(cellOf(f64[this.links + Number(id)]));
  }

  carried(index: number): unknown {
    if (this.values === undefined || index >= this.values.length) throw malformed("the objects beside it are missing");
    return this.values[index];
  }

  create(): never {
    throw malformed("a Sendable in the heap is never taken apart");
  }

  fill(): void {}
}

/** Reads the message in `slot`, as often as need be. `carried` is the `values` of its transferables, if it had any. */
export function readMessage(slot: number, carried?: unknown[]): unknown {
  const raw = f64[slot];
  const bits = bitsOf(raw);
  if ((bits & TAG_MASK) === TAG_INTERNAL) return readEncoded(bits >>> 3, carried);
  if (raw !== RAW_HOLE) return load(undefined, slot);
  return withCode("ERR_HEAP_FULL", new RangeError("The code threw, and the shared heap had no room for its error"));
}

function readEncoded(message: number, values: unknown[] | undefined): unknown {
  const cell = hasLinks(message) ? cellOf(f64[message + BYTES_CELL]) : message;
  const { source, start, end } = cell !== message && isBufferCell(cell) ? bytesOfLargeMessage(cell) : bytesInCell(cell);
  const incoming = spareIncoming ?? new Incoming();
  spareIncoming = undefined;
  incoming.links = message + FIRST_LINK;
  incoming.values = values;
  try {
    return incoming.decoder.decode(source, start, end);
  } finally {
    incoming.values = undefined;
    spareIncoming = incoming;
  }
}

function hasLinks(message: number): boolean {
  return (i32[message * 2] & KIND_MASK) === LIST;
}

/** Returns the modules to import before reading the message in `slot`, if there are any. */
export function modulesNeededBy(slot: number): string[] | undefined {
  const bits = bitsOf(f64[slot]);
  if ((bits & TAG_MASK) !== TAG_INTERNAL) return modulesNeededBySlot(slot);
  return hasLinks(bits >>> 3) ? modulesNeededByLinks(bits >>> 3) : undefined;
}

function modulesNeededByLinks(list: number): string[] | undefined {
  const count = lengthOf(list) - 1;
  const shapes = count > LINKS_SEARCHED ? new Set<number>() : undefined;
  let urls: string[] | undefined;
  for (let i = 0; i < count; i++) {
    const bits = bitsOf(f64[list + FIRST_LINK + i]);
    if (i >= LINKS_SEARCHED && (bits & TAG_MASK) === TAG_OBJECT) {
      const known = shapes!.size;
      if (shapes!.add(shapeOf(bits >>> 3)).size === known) continue;
    }
    urls = modulesNeededBySlot(list + FIRST_LINK + i, urls);
  }
  return urls;
}
