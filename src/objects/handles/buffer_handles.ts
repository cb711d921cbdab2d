/**
 * What ties the handles of buffers and typed arrays to their bytes.
 *
 * A buffer's first slot refers to its buffer cell (`heap/alloc/buffer_cells.ts`), and a typed array's to its buffer.
 * Both are `UNSHARED` until a reference to them is first stored. Until then only their handles have the bytes.
 */

import { BUFFER_KEY } from "../../heap/alloc/buffer_cells.ts";
import { fetchBuffer, shareBuffer } from "../../heap/buffers/exchange.ts";
import { cellOf } from "../../heap/encoding.ts";
import { UNSHARED } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";

/** The slot of a buffer or a typed array that leads to its bytes. */
export const STORAGE = 1;

/** Returning the argument makes it a subclass's `this`, and so lets private fields be added to any object. */
class Stamp {
  constructor(target: object) {
    return target;
  }
}

/** Marks the memory of a shared buffer with its key. A reference to the handle would keep the cell alive for ever. */
export class KeyedMemory extends Stamp {
  #key = 0;

  static mark(memory: SharedArrayBuffer, key: number): void {
    (#key in memory ? memory : new KeyedMemory(memory)).#key = key;
  }

  /** The key that `value` was marked with, if it was. */
  static keyOf(value: unknown): number | undefined {
    return typeof value === "object" && value !== null && #key in value ? value.#key : undefined;
  }
}

/** The object that becomes a buffer's handle. */
export class BufferHandle {
  #memory: SharedArrayBuffer | undefined;

  /** The memory of a buffer, if this thread has used it through `handle`. */
  static peek(handle: object): SharedArrayBuffer | undefined {
    return (handle as BufferHandle).#memory;
  }

  /** Returns the memory of `handle`, the buffer at `cell`. If it has none it takes `memory`, or else fetches it. */
  static attach(handle: object, cell: number, memory?: SharedArrayBuffer): SharedArrayBuffer {
    const self = handle as BufferHandle;
    if (self.#memory !== undefined) return self.#memory;
    const bufferCell = cellOf(f64[cell + STORAGE]);
    KeyedMemory.mark(memory ??= fetchBuffer(bufferCell), f64[bufferCell + BUFFER_KEY]);
    return self.#memory = memory;
  }
}

/** Has a typed array keep its buffer's handle, so that all views of one buffer in a thread have one `buffer`. */
export class ViewHandle extends Stamp {
  readonly #buffer: object;

  constructor(view: ArrayBufferView, buffer: object) {
    super(view);
    this.#buffer = buffer;
  }

  /** The buffer of `value`, if it is a shared typed array. */
  static bufferOf(value: object): object | undefined {
    return #buffer in value ? value.#buffer : undefined;
  }
}

/** Lets other threads get the bytes of `handle`, whose `cell` is `UNSHARED`. It may be in an operation. */
export function shareBytesOf(handle: object, cell: number): void {
  const buffer = ViewHandle.bufferOf(handle);
  if (buffer === undefined) shareBuffer(cellOf(f64[cell + STORAGE]), BufferHandle.peek(handle)!);
  else shareBytesOf(buffer, cellOf(f64[cell + STORAGE]));
  // A buffer that was shared before its view may be frozen by another thread meanwhile, which writes the same word.
  Atomics.and(i32, cell * 2, ~UNSHARED);
}
