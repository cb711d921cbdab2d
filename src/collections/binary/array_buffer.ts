/**
 * `collections.ArrayBuffer`.
 *
 * Its bytes are a SharedArrayBuffer of its own, its **memory**, which the typed arrays view. So they live for as long
 * as any view of them in any thread, be it shared, ordinary or a clone. `objects/handles/buffer_handles.ts` says how
 * they reach other threads.
 */

import * as cells from "../../heap/alloc/buffer_cells.ts";
import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL, TAG_OBJECT } from "../../heap/encoding.ts";
import { UNSHARED } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import { BufferHandle, KeyedMemory, STORAGE } from "../../objects/handles/buffer_handles.ts";
import { handleFor } from "../../objects/handles/kinds.ts";
import { INSPECT } from "../../objects/handles/root_prototype.ts";
import { describeValue } from "../../platform/errors.ts";
import { operate } from "../access.ts";
import { defineContents, toInteger } from "../common.ts";
import { outOfBuffer, unbound } from "../errors.ts";

/** The slot after `STORAGE`. The constructor writes both, once. */
const BYTE_LENGTH = 2;

const NAME = "SendableArrayBuffer";

/** Memory for the constructor to take in place of new memory. */
let adopted: SharedArrayBuffer | undefined;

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
    operate(this, cells.slotsForBuffer(size), () => {
      const memory = adopted ?? cells.allocateMemory(size);
      f64[cell + STORAGE] = reference(cells.allocateBufferCell(size, reference(cell, TAG_OBJECT)), TAG_INTERNAL);
      f64[cell + BYTE_LENGTH] = size;
      i32[cell * 2] |= UNSHARED;
      BufferHandle.attach(this, cell, memory);
    });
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

const readCell = defineBuiltin(SendableArrayBuffer, NAME, [RAW_UNDEFINED, 0], () => new BufferHandle());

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

/** The memory of `buffer`. */
export function memoryOf(buffer: SendableArrayBuffer): SharedArrayBuffer {
  return BufferHandle.peek(buffer) ?? BufferHandle.attach(buffer, readCell(buffer));
}

/** The buffer whose memory `value` is, if it is one's. If that has been collected, a new buffer takes its place. */
export function ownerOfMemory(value: unknown): SendableArrayBuffer | undefined {
  const key = KeyedMemory.keyOf(value);
  if (key === undefined) return undefined;
  const memory = value as SharedArrayBuffer;
  const owner = inOperation(() => {
    const bufferCell = cells.cellOfKey(key);
    if (bufferCell === 0) return undefined;
    const cell = cellOf(f64[bufferCell + cells.BUFFER_OWNER]);
    const handle = handleFor(cell) as SendableArrayBuffer;
    BufferHandle.attach(handle, cell, memory);
    return handle;
  });
  return owner ?? adopt(memory);
}

function adopt(memory: SharedArrayBuffer): SendableArrayBuffer {
  adopted = memory;
  try {
    return new SendableArrayBuffer(memory.byteLength);
  } finally {
    adopted = undefined;
  }
}

/** The number of bytes in `buffer`, whatever a subclass says. */
export function sizeOfBuffer(buffer: SendableArrayBuffer): number {
  return f64[readCell(buffer) + BYTE_LENGTH];
}

/** An ordinary view of all of `buffer`. */
export function bytesOf(buffer: SendableArrayBuffer): Uint8Array {
  return new Uint8Array(memoryOf(buffer));
}

/** A new buffer with a copy of `bytes`. */
export function bufferOfBytes(bytes: Uint8Array): SendableArrayBuffer {
  const buffer = new SendableArrayBuffer(bytes.length);
  bytesOf(buffer).set(bytes);
  return buffer;
}
