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
