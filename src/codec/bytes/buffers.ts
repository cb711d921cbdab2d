/** Writes and reads ArrayBuffers and their views. @module */

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { isDetached } from "../../platform/engine/buffers.ts";
import type { Decoder } from "./decode.ts";
import type { Encoder } from "./encode.ts";
import { BUFFER, CARRIED, LINK, POOLED_BUFFER, RESIZABLE_BUFFER, SEEN, VIEW } from "./format.ts";
import { malformed, Refusal } from "./refusal.ts";

type ViewClass = new (buffer: ArrayBufferLike, offset: number, length?: number) => ArrayBufferView;

/** A view's kind is its index here, so new names go at the end. */
const VIEW_NAMES = [
  "Uint8Array",
  "Buffer",
  "DataView",
  "Int8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "Float16Array",
];
const NODE_BUFFER = 1;
const DATA_VIEW = 2;
const ELEMENT_SIZES = [1, 1, 1, 1, 1, 2, 2, 4, 4, 4, 8, 8, 8, 2];
const VIEW_CLASSES = VIEW_NAMES.map((name) => (globalThis as unknown as Record<string, ViewClass | undefined>)[name]);
const TRACKS_LENGTH = -1;

const typedArrayPrototype = Object.getPrototypeOf(Uint8Array.prototype);
const typedArrayName = Object.getOwnPropertyDescriptor(typedArrayPrototype, Symbol.toStringTag)!.get!;

/** Writes an ArrayBuffer that has its number already. `view` is the view through which it was reached. */
export function writeBuffer(out: Encoder, buffer: ArrayBuffer, view?: ArrayBufferView): void {
  if (isDetached(buffer)) throw detached();
  const carried = out.hooks.buffer(buffer, view);
  if (carried !== undefined) return out.indexed(CARRIED, carried);
  out.byte(buffer.resizable ? RESIZABLE_BUFFER : BUFFER);
  if (buffer.resizable) out.double(buffer.maxByteLength);
  out.block(new Uint8Array(buffer));
}

function detached(): Refusal {
  return new Refusal("its ArrayBuffer is detached, as after a transfer. Copy a buffer that is to be sent again");
}

/** Writes a typed array or DataView that has its number already. */
export function writeView(out: Encoder, view: ArrayBufferView): void {
  const kind = kindOf(view);
  const buffer = view.buffer as ArrayBuffer;
  const isShared = !(buffer instanceof ArrayBuffer) && types.isSharedArrayBuffer(buffer);
  // Only the runtime can tell whether a view follows a buffer that other threads may grow.
  if (isShared && (buffer as unknown as SharedArrayBuffer).growable) return out.indexed(CARRIED, out.hooks.carry(view));
  if (!isShared && isDetached(buffer)) throw detached();
  if (buffer.resizable && isOutOfBounds(view)) throw new Refusal("the view lies outside its buffer, which has shrunk");
  const { byteOffset, byteLength } = view;
  if (kind === NODE_BUFFER && !isShared && byteLength < buffer.byteLength && isPoolSized(buffer)) {
    // The rest of Node's pool holds unrelated Buffers, so it is neither copied nor detached.
    out.hooks.pool(buffer);
    out.byte(POOLED_BUFFER);
    return out.block(view as Uint8Array);
  }
  const size = ELEMENT_SIZES[kind];
  out.byte(VIEW);
  out.byte(kind);
  const link = isShared ? out.hooks.link(buffer) : undefined;
  const seen = link === undefined ? out.identities.meet(buffer) : -1;
  if (typeof link === "number") out.indexed(LINK, link);
  else if (seen >= 0) out.indexed(SEEN, seen);
  else if (isShared) out.indexed(CARRIED, out.hooks.carry(buffer));
  else writeBuffer(out, buffer, view);
  out.double(byteOffset);
  out.double(buffer.resizable && tracksLength(view, size) ? TRACKS_LENGTH : byteLength / size);
}

/** Some versions of Node pad the pool, to align it. */
function isPoolSized(buffer: ArrayBuffer): boolean {
  return buffer.byteLength >= Buffer.poolSize && buffer.byteLength <= Buffer.poolSize + 64;
}

function kindOf(view: ArrayBufferView): number {
  const name = typedArrayName.call(view);
  if (name === "Uint8Array") return view instanceof Buffer ? NODE_BUFFER : 0;
  return name === undefined ? DATA_VIEW : VIEW_NAMES.indexOf(name);
}

function isOutOfBounds(view: ArrayBufferView): boolean {
  try {
    if (types.isDataView(view)) return view.byteLength < 0;
    typedArrayPrototype.at.call(view, 0);
    return false;
  } catch {
    return true;
  }
}

/** Whether `view` follows its buffer's length. No API tells, so this resizes the buffer for a moment to see. */
function tracksLength(view: ArrayBufferView, elementSize: number): boolean {
  const buffer = view.buffer as ArrayBuffer;
  const { byteLength: size } = buffer;
  const { byteLength: length } = view;
  const end = view.byteOffset + length;
  if (end + elementSize <= size) return false;
  const canGrow = end + elementSize <= buffer.maxByteLength;
  if (!canGrow && length === 0) return false;
  const trialSize = canGrow ? end + elementSize : end - elementSize;
  const tail = new Uint8Array(buffer).slice(trialSize);
  try {
    buffer.resize(trialSize);
  } catch {
    return true; // WebAssembly's memory resizes only by pages.
  }
  const follows = !isOutOfBounds(view) && view.byteLength !== length;
  buffer.resize(size);
  if (!canGrow) new Uint8Array(buffer).set(tail, trialSize);
  return follows;
}

/** Reads what follows BUFFER or RESIZABLE_BUFFER. */
export function readBuffer(input: Decoder, tag: number): ArrayBuffer {
  const options = tag === RESIZABLE_BUFFER ? { maxByteLength: input.double() } : undefined;
  const source = input.block();
  if (options === undefined) return new Uint8Array(source).buffer;
  const buffer = new ArrayBuffer(source.length, options);
  new Uint8Array(buffer).set(source);
  return buffer;
}

/** Reads what follows POOLED_BUFFER. */
export function readPooledBuffer(input: Decoder): Buffer {
  const source = input.block();
  const copy = Buffer.allocUnsafe(source.length);
  copy.set(source);
  return copy;
}

/** Reads what follows VIEW. */
export function readView(input: Decoder): ArrayBufferView {
  const kind = input.byte();
  const tag = input.bytes[input.position];
  const isBuffer = tag === BUFFER || tag === RESIZABLE_BUFFER || tag === SEEN || tag === CARRIED || tag === LINK;
  const buffer = (isBuffer ? input.value() : undefined) as ArrayBuffer;
  if (tag !== BUFFER && !types.isAnyArrayBuffer(buffer)) throw malformed("a view has no buffer");
  const offset = input.double();
  const stated = input.double();
  const length = stated === TRACKS_LENGTH ? undefined : stated;
  if (kind === 0) return new Uint8Array(buffer, offset, length);
  if (kind === NODE_BUFFER) return Buffer.from(buffer, offset, length);
  const View = VIEW_CLASSES[kind];
  if (View === undefined) throw malformed(`this runtime has no ${VIEW_NAMES[kind] ?? `view of kind ${kind}`}`);
  return new View(buffer, offset, length);
}
