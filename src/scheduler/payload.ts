/**
 * What a record carries: a task's arguments, and afterwards its result; or an event's value. Both sides are here.
 *
 * Up to four arguments that a field could hold are stored one to a slot, as in fields. Anything else is one
 * message of `codec/message.ts` in the first slot, and what that cannot hold goes by `ports.ts`.
 */

import { type MessageOptions, modulesNeededBy, readMessage, type Transferables } from "../codec/message.ts";
import { writeError, writeMessage } from "../codec/message.ts";
import { RESERVED } from "../heap/encoding.ts";
import { f64, i32 } from "../heap/memory.ts";
import { threadId } from "../heap/threads/table.ts";
import { load, store } from "../objects/handles/slots.ts";
import type { Exposable } from "../objects/modules/exports.ts";
import * as L from "./layout.ts";
import { nextSerial } from "./members.ts";
import { captureContext, carriesContext } from "./observe/caller_context.ts";
import { offerTransferables, sendTransferables } from "./ports.ts";
import { ownerThreadOf } from "./records.ts";

const MOST_DIRECT_ARGUMENTS = 4;
const COPY_RESULT: MessageOptions = { label: "result", movesMarked: true };
const MOVE_RESULT: MessageOptions = { ...COPY_RESULT, transfer: "all" };

/**
 * Writes a task's arguments and `flags`, and returns the key of its transferables, or 0. The record's pool must have
 * been written. If this throws, no buffer has been detached.
 */
export function writeArguments(record: number, args: unknown[], options: MessageOptions, flags: number): number {
  const mayBeDirect = options.keep === undefined && typeof options.transfer !== "object" && !carriesContext();
  if (mayBeDirect && writeDirectly(record, args)) {
    i32[record * 2 + L.FLAGS] = flags | args.length;
    return 0;
  }
  captureContext(record);
  const transferables = writeMessage(record + L.VALUES, args, options);
  i32[record * 2 + L.FLAGS] = flags | L.PACKED | (transferables === undefined ? 0 : L.HAS_TRANSFERABLES);
  if (transferables === undefined) return 0;
  const key = f64[record + L.TRANSFER_KEY] = nextSerial();
  offerTransferables(key, transferables, record);
  return key;
}

function writeDirectly(record: number, args: unknown[]): boolean {
  if (args.length > MOST_DIRECT_ARGUMENTS) return false;
  for (let index = 0; index < args.length; index++) {
    const value = args[index];
    if (typeof value === "number" && value > RESERVED) f64[record + L.VALUES + index] = value;
    else if (!store(undefined, record + L.VALUES + index, value)) return false;
  }
  return true;
}

/** The modules that this thread must import before it reads a task's arguments, if there are any. */
export function modulesForArguments(record: number): string[] | undefined {
  const count = i32[record * 2 + L.FLAGS] & L.COUNT_MASK;
  let urls: string[] | undefined;
  for (let slot = record + L.VALUES, end = slot + (count === L.PACKED ? 1 : count); slot < end; slot++) {
    const needed = f64[slot] > RESERVED ? undefined : modulesNeededBy(slot);
    if (needed !== undefined) urls = [...urls ?? [], ...needed];
  }
  return urls;
}

/** Calls `task` with the arguments in `record`. The commonest calls need no array. */
export function callWithArguments(record: number, task: Exposable, transferables: unknown[] | undefined): unknown {
  const count = i32[record * 2 + L.FLAGS] & L.COUNT_MASK;
  const first = record + L.VALUES;
  if (count === 0) return task();
  if (count === 1) return task(readSlot(first));
  if (count === 2) return task(readSlot(first), readSlot(first + 1));
  if (count === L.PACKED) return task(...readMessage(first, transferables) as unknown[]);
  if (count === 3) return task(readSlot(first), readSlot(first + 1), readSlot(first + 2));
  return task(readSlot(first), readSlot(first + 1), readSlot(first + 2), readSlot(first + 3));
}

function readSlot(slot: number): unknown {
  const raw = f64[slot];
  return raw > RESERVED ? raw : load(undefined, slot);
}

/** Writes what a RUNNING task returned or threw, and returns its outcome. It never throws. */
export function writeOutcome(record: number, outcome: number, value: unknown): number {
  i32[record * 2 + L.FLAGS] &= ~L.HAS_TRANSFERABLES;
  if (typeof value !== "number" || !(value > RESERVED)) return writeOutcomeMessage(record, outcome, value);
  f64[record + L.VALUES] = value;
  return outcome;
}

function writeOutcomeMessage(record: number, outcome: number, value: unknown): number {
  const slot = record + L.VALUES;
  try {
    const options = (i32[record * 2 + L.FLAGS] & L.MOVES_RESULT) === 0 ? COPY_RESULT : MOVE_RESULT;
    const transferables = outcome === L.THREW ? writeError(slot, value) : writeMessage(slot, value, options);
    if (transferables !== undefined) attachTransferables(record, ownerThreadOf(record), transferables);
    return outcome;
  } catch (error) {
    writeError(slot, error);
    return L.UNSENDABLE;
  }
}

/** Posts the transferables of a result or an event to `thread`, and says so in `record`. */
export function attachTransferables(record: number, thread: number, transferables: Transferables): void {
  const key = nextSerial();
  sendTransferables(thread, key, transferables);
  f64[record + L.TRANSFER_KEY] = key;
  f64[record + L.TRANSFER_SENDER] = threadId;
  i32[record * 2 + L.FLAGS] |= L.HAS_TRANSFERABLES;
}

/** The key of the transferables that go with what `record` holds now, or 0. */
export function transferKeyOf(record: number): number {
  return (i32[record * 2 + L.FLAGS] & L.HAS_TRANSFERABLES) === 0 ? 0 : f64[record + L.TRANSFER_KEY];
}
