/**
 * `collections.ArrayBuffer`.
 *
 * Its bytes are the part of the arena (see `memory.ts`) that its BYTES cell owns. Views must give an honest `buffer`
 * and `byteOffset`, and anyone may build another view from those, as streams do. So each buffer's views are made on
 * an **alias** of their own: a SharedArrayBuffer object for the whole arena, which keeps the buffer's handle alive.
 */

import { allocateBytes, slotsForBytes } from "../../heap/alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { arenaRegion, f64 } from "../../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { describeValue } from "../../platform/errors.ts";
import { operate } from "../access.ts";
import { defineContents, toInteger } from "../common.ts";
import { outOfBuffer, unbound } from "../errors.ts";

// Slots, which the constructor writes once.
const BYTES = 1;
const BYTE_LENGTH = 2;

const NAME = "SendableArrayBuffer";
/** Taken now, since it is called inside operations, where a program's replacement for it must not run. */
const clone = structuredClone;

const aliases = new WeakMap<SendableArrayBuffer, SharedArrayBuffer>();
const owners = new WeakMap<object, SendableArrayBuffer>();
let arenaSlots: Float64Array | undefined;

/**
 * A fixed number of bytes that all threads share, read and written through the shared typed arrays.
 *
 * @internal Programs name it as `collections.ArrayBuffer`.
 */
export class SendableArrayBuffer extends BuiltinObject {
  /** Makes a buffer of `byteLength` zeros. */
  constructor(byteLength: number) {
    const size = toSize(byteLength, "length");
    super();
    const cell = readCell(this);
    const slots = slotsForBytes(size);
    const bytes = operate(this, slots, () => {
      const bytes = allocateBytes(size);
      f64[cell + BYTES] = reference(bytes, TAG_INTERNAL);
      f64[cell + BYTE_LENGTH] = size;
      return bytes;
    });
    // No other thread can have this buffer yet, and a collection need not wait while a large one is cleared.
    arenaRegion.cover((bytes + slots) * 8);
    (arenaSlots ??= new Float64Array(arenaRegion.whole)).fill(0, bytes + 1, bytes + slots);
  }

  /** The number of bytes. */
  get byteLength(): number {
    return f64[cellFor(this, "byteLength") + BYTE_LENGTH];
  }

  /** A new buffer with a copy of the bytes from `begin` up to `end`. */
  slice(begin?: number, end?: number): SendableArrayBuffer {
    cellFor(this, "slice");
    return bufferOfBytes(bytesOf(this).subarray(begin, end));
  }

  /** Returns `[object SendableArrayBuffer]`. */
  override toString(): string {
    return `[object ${NAME}]`;
  }
}

const readCell = defineBuiltin(SendableArrayBuffer, NAME, [RAW_UNDEFINED, 0]);

defineContents(SendableArrayBuffer.prototype, (buffer) => new Uint8Array(bytesOf(buffer)));

Object.defineProperty(SendableArrayBuffer.prototype, INSPECT, {
  value(this: SendableArrayBuffer): unknown {
    if (readCell(this) === 0) return {};
    const bytes = bytesOf(this);
    const shown = Array.from(bytes.subarray(0, 32), (byte) => byte.toString(16).padStart(2, "0")).join(" ");
    return `${NAME}(${bytes.length}) <${shown}${bytes.length > 32 ? " ..." : ""}>`;
  },
});

/** The cell of `value` if it is a shared buffer, and otherwise 0. */
export function bufferCellOf(value: unknown): number {
  return typeof value === "object" && value !== null ? readCell(value) : 0;
}

function cellFor(receiver: unknown, method: string): number {
  const cell = bufferCellOf(receiver);
  if (cell === 0) throw unbound(method, "ArrayBuffer", receiver);
  return cell;
}

/** A length or an offset, as the built-in constructors read one. `what` names it in the error. */
export function toSize(value: unknown, what: string): number {
  const size = toInteger(value);
  if (size >= 0 && size <= Number.MAX_SAFE_INTEGER) return size;
  const message = `Cannot use ${describeValue(value)} as the ${what} of a buffer or view: pass a whole number from 0`;
  throw outOfBuffer(message);
}

/** This thread's alias for `buffer`. */
export function aliasOf(buffer: SendableArrayBuffer): SharedArrayBuffer {
  let alias = aliases.get(buffer);
  if (alias === undefined) {
    owners.set(alias = clone(arenaRegion.cover(startOf(buffer) + sizeOfBuffer(buffer))), buffer);
    aliases.set(buffer, alias);
  }
  return alias;
}

/** The buffer whose alias `value` is, if it is one. */
export function ownerOfAlias(value: unknown): SendableArrayBuffer | undefined {
  return owners.get(value as object);
}

/** Where the bytes of `buffer` begin in its alias. */
export function startOf(buffer: SendableArrayBuffer): number {
  return (cellOf(f64[readCell(buffer) + BYTES]) + 1) * 8;
}

/** The number of bytes in `buffer`, whatever a subclass says. */
export function sizeOfBuffer(buffer: SendableArrayBuffer): number {
  return f64[readCell(buffer) + BYTE_LENGTH];
}

/** An ordinary view of all of `buffer`, which keeps it alive. */
export function bytesOf(buffer: SendableArrayBuffer): Uint8Array {
  return new Uint8Array(aliasOf(buffer), startOf(buffer), sizeOfBuffer(buffer));
}

/** A new buffer with a copy of `bytes`. */
export function bufferOfBytes(bytes: Uint8Array): SendableArrayBuffer {
  const buffer = new SendableArrayBuffer(bytes.length);
  bytesOf(buffer).set(bytes);
  return buffer;
}
