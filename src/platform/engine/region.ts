/**
 * A large range of shared memory, which costs only what is used.
 *
 * On V8 that is a plain SharedArrayBuffer. Bun's engine counts a buffer's whole length as live, and lets ordinary
 * garbage grow to match: gigabytes in every thread. A growable buffer avoids that, but its views are four times slower.
 * So there it is a WebAssembly memory, which gives both: a buffer that follows its growth, for the library's own
 * bookkeeping, and fixed-length ones, for fields and typed arrays.
 */

import { types } from "node:util";
import { RUNTIME } from "../runtime.ts";

interface GrowingMemory {
  /** Of the sort that was last asked for. */
  readonly buffer: SharedArrayBuffer;
  grow(pages: number): number;
  toFixedLengthBuffer(): SharedArrayBuffer;
  toResizableBuffer(): SharedArrayBuffer;
}

/** The form in which a region goes to another thread. */
export type Reservation = SharedArrayBuffer | GrowingMemory;

const WASM_PAGE = 2 ** 16;

const { Memory } = (globalThis as { WebAssembly?: unknown }).WebAssembly as {
  Memory?: {
    prototype: GrowingMemory;
    new (limits: { initial: number; maximum: number; shared: true }): GrowingMemory;
  };
} ?? {};

/** Reserves `size` bytes, a multiple of 64 KiB, of which the first `initial` can be used at once. */
export function reserve(size: number, initial: number): Reservation {
  if (RUNTIME !== "bun" || Memory?.prototype.toResizableBuffer === undefined) return new SharedArrayBuffer(size);
  return new Memory({ initial: Math.ceil(initial / WASM_PAGE), maximum: size / WASM_PAGE, shared: true });
}

/** Whether `value` could have come from `reserve`. */
export function isReservation(value: unknown): value is Reservation {
  return types.isSharedArrayBuffer(value) || (Memory !== undefined && value instanceof Memory);
}

/** One thread's access to a reservation. */
export class Region {
  /** Covers all that any thread has made usable, now or later. So do the views that are made without a length. */
  readonly whole: SharedArrayBuffer;
  readonly #memory: GrowingMemory | undefined;
  readonly #size: number;
  #fixed: SharedArrayBuffer;

  constructor(reservation: Reservation, size: number) {
    this.#size = size;
    if (types.isSharedArrayBuffer(reservation)) this.whole = this.#fixed = reservation;
    else {
      this.#memory = reservation;
      this.whole = reservation.toResizableBuffer();
      this.#fixed = reservation.toFixedLengthBuffer();
    }
  }

  /** Makes the first `end` bytes usable, and returns a fixed-length buffer that has them. */
  cover(end: number): SharedArrayBuffer {
    while (this.#fixed.byteLength < Math.min(end, this.#size)) this.#extend(end);
    return this.#fixed;
  }

  #extend(end: number): void {
    const length = this.whole.byteLength;
    const wanted = Math.min(Math.max(end, length * 1.5), this.#size);
    try {
      if (length < end) this.#memory!.grow(Math.ceil((wanted - length) / WASM_PAGE));
    } catch (error) {
      // If another thread grew it meanwhile, the two steps together may have been too much.
      if (this.whole.byteLength === length) throw error;
    }
    // Unlike `toFixedLengthBuffer`, this also has what other threads added.
    this.#fixed = this.#memory!.buffer;
  }
}
