/** Detaching ArrayBuffers. @module */

// The default import, since webpack turns a namespace into named imports, and Node 20 lacks this name.
import workerThreads from "node:worker_threads";

const { isMarkedAsUntransferable } = workerThreads as { isMarkedAsUntransferable?: (value: object) => boolean };
const { transfer } = ArrayBuffer.prototype as { transfer?: (this: ArrayBuffer) => ArrayBuffer };

const pools = new WeakSet<ArrayBuffer>();

/** Whether the buffer was transferred away. Node 20 has no `detached`. */
export function isDetached(buffer: ArrayBuffer): boolean {
  if (buffer.byteLength !== 0) return false;
  try {
    new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}

/** Notes that other code shares `buffer`, as with the pool behind small `Buffer`s, so it must never be detached. */
export function keepAttached(buffer: ArrayBuffer): void {
  pools.add(buffer);
}

/**
 * Moves the memory of `buffer` to a new ArrayBuffer, with no copy. One that must stay attached, such as a pool or
 * WebAssembly's memory, is left as it is; the result is then a copy, or `undefined`.
 */
export function detachBuffer(buffer: ArrayBuffer): ArrayBuffer | undefined {
  if (pools.has(buffer) || isMarkedAsUntransferable?.(buffer)) return undefined;
  try {
    return transfer ? transfer.call(buffer) : structuredClone(buffer, { transfer: [buffer] });
  } catch {
    return undefined;
  }
}

const LARGEST_INLINE_ARRAY = 4096;
const explicitBuffers = /* @__PURE__ */ new WeakSet<object>();
let hasInlineArrays = false;

/** Has this thread follow ArkTS's engine in `isInlineArray`. Until then, no array is inline. */
export function enableInlineArrays(): void {
  hasInlineArrays = true;
}

/** Notes that the program itself holds `buffer`, so a typed array over it is not inline. */
export function markExplicit(buffer: ArrayBufferLike): void {
  if (buffer.byteLength <= LARGEST_INLINE_ARRAY) explicitBuffers.add(buffer);
}

/**
 * Whether `view` is a small typed array that stands alone. ArkTS's engine keeps the elements of such an array inline,
 * with no buffer, so transferring all of a message's buffers leaves it whole.
 */
export function isInlineArray(view: ArrayBufferView): boolean {
  if (!hasInlineArrays) return false;
  const { buffer, byteLength } = view;
  return byteLength <= LARGEST_INLINE_ARRAY && byteLength === buffer.byteLength && !(view instanceof DataView) &&
    !explicitBuffers.has(buffer);
}
