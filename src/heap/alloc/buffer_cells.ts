/**
 * The cells that stand for bytes outside the heap.
 *
 * Each shared buffer is a SharedArrayBuffer of its own, and has one **buffer cell**. That is a LIST in a size class
 * which holds nothing else, so the sweep finds them all with no list to keep. Their bytes are counted in `USED`.
 *
 * A buffer's **key** names it in every thread. It is the cell's address and the epoch that it was made in, so no other
 * buffer has it. The sweep erases the key of a dead cell, which is how anyone can tell, with no operation, that a
 * buffer that they hold is no longer needed. `heap/buffers/exchange.ts` says how the bytes reach other threads.
 */

import {
  BUFFER_CLASS,
  BUFFER_DEATHS,
  BUFFERED,
  CLASS_SLOTS,
  EPOCH,
  LIST,
  MAX_SLOTS,
  PAGE_CLASS,
  PAGE_LOCK,
  PAGE_SHIFT,
  PAGE_SLOTS,
  UNSHARED,
  USED,
} from "../layout.ts";
import { f64, i32 } from "../memory.ts";
import { withSpinLock } from "../spin_lock.ts";
import { threadIds, wake } from "../threads/table.ts";
import { allocateInClass, checkPressure, isMarked } from "./allocator.ts";
import { entryOf, outOfMemory } from "./pages.ts";

// The slots of a buffer cell, which its maker writes before any other thread can reach it.
export const BUFFER_KEY = 1;
export const BUFFER_SIZE = 2;
/** Whatever the maker wants kept alive for as long as the buffer. */
export const BUFFER_OWNER = 3;

/** What the engine spends on a buffer beside its bytes, in slots. */
const OVERHEAD = 16;

/** How much a buffer of `size` bytes adds to `USED`. */
export function slotsForBuffer(size: number): number {
  return Math.ceil(size / 8) + OVERHEAD;
}

/** Returns `size` zero bytes for a new buffer. */
export function allocateMemory(size: number): SharedArrayBuffer {
  try {
    return new SharedArrayBuffer(size);
  } catch (cause) {
    throw outOfMemory(size, cause);
  }
}

/** Returns the cell of a new buffer of `size` bytes. In an operation that has asked for `slotsForBuffer(size)`. */
export function allocateBufferCell(size: number, owner: number): number {
  const cell = allocateInClass(BUFFER_CLASS);
  i32[cell * 2] = LIST | UNSHARED;
  i32[cell * 2 + 1] = BUFFER_OWNER;
  f64[cell + BUFFER_KEY] = ((i32[EPOCH] & 0x7fffff) + 1) * MAX_SLOTS + cell;
  f64[cell + BUFFER_SIZE] = size;
  f64[cell + BUFFER_OWNER] = owner;
  const slots = slotsForBuffer(size);
  withSpinLock(PAGE_LOCK, () => {
    i32[USED] += slots;
    i32[BUFFERED] += slots;
  });
  checkPressure();
  return cell;
}

/** Whether `cell`, which is alive, is a buffer cell. */
export function isBufferCell(cell: number): boolean {
  return i32[entryOf(cell >>> PAGE_SHIFT) + PAGE_CLASS] === BUFFER_CLASS;
}

/** The bytes outside the heap that the live `cell` itself stands for: a buffer cell's size, and otherwise 0. */
export function outsideBytesOf(cell: number): number {
  return isBufferCell(cell) ? f64[cell + BUFFER_SIZE] : 0;
}

/** The cell of the buffer `key`, or 0 once that has been collected. Outside an operation, only a 0 stays true. */
export function cellOfKey(key: number): number {
  const cell = key % MAX_SLOTS;
  return f64[cell + BUFFER_KEY] === key && isBufferCell(cell) ? cell : 0;
}

/** Whether the sweep that is running has found a dead buffer that other threads may hold. */
let hasDeaths = false;

/** Erases the keys of the dead cells in a page of `BUFFER_CLASS`, and returns what the live ones add to `USED`. */
export function sweepBufferCells(page: number): number {
  let slots = 0;
  const step = CLASS_SLOTS[BUFFER_CLASS];
  for (let cell = page << PAGE_SHIFT, end = cell + PAGE_SLOTS; cell < end; cell += step) {
    if (isMarked(cell)) slots += slotsForBuffer(f64[cell + BUFFER_SIZE]);
    else if (f64[cell + BUFFER_KEY] % MAX_SLOTS === cell) {
      f64[cell + BUFFER_KEY] = 0;
      hasDeaths ||= (i32[cell * 2] & UNSHARED) === 0;
    }
  }
  return slots;
}

/** Tells every thread, keepers too, if the sweep has found buffers for them to let go of. */
export function announceDeadBuffers(): void {
  if (!hasDeaths) return;
  hasDeaths = false;
  Atomics.add(i32, BUFFER_DEATHS, 1);
  Atomics.notify(i32, BUFFER_DEATHS);
  threadIds().forEach(wake);
}
