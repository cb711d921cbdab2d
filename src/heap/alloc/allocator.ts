/**
 * Allocation, inside a heap operation.
 *
 * As in mimalloc, each thread owns one page of each size class, so the common allocation needs no atomic. It moves a
 * cursor along a run of cells that the last collection left unmarked.
 *
 * Nothing here collects. The limit is soft: an operation that has begun gets its memory, and the next one that means
 * to allocate collects or is refused before it has changed anything. So addresses stay good for a whole operation.
 */

import { RAW_UNDEFINED } from "../encoding.ts";
import {
  BUFFER_CLASS,
  BYTES,
  CLASS_SLOTS,
  COUNT_SHIFT,
  EXTERNAL,
  LIST,
  markWordOf,
  MAX_SMALL_SLOTS,
  OBJECT,
  PAGE_SHIFT,
  PAGE_SLOTS,
  SHORTAGE,
  THRESHOLD,
  USED,
} from "../layout.ts";
import { f64, i32 } from "../memory.ts";
import { takePage, takeRun } from "./pages.ts";

const CLASS_OF = new Uint8Array(MAX_SMALL_SLOTS + 1);
for (let sizeClass = BUFFER_CLASS - 1; sizeClass > 0; sizeClass--) {
  CLASS_OF.fill(sizeClass, 0, CLASS_SLOTS[sizeClass] + 1);
}

// For each size class: the next free cell, the end of its run, and the end of the last whole cell in its page.
const cursors = new Int32Array(CLASS_SLOTS.length);
const runEnds = new Int32Array(CLASS_SLOTS.length);
const pageEnds = new Int32Array(CLASS_SLOTS.length);

/** Whether this thread should collect before it allocates, having seen a shortage or the heap pass its threshold. */
export let isCollectionDue = false;

/** The slots in use, and their equivalent outside the heap. */
export function pressure(): number {
  return i32[USED] + i32[EXTERNAL] * 128;
}

/** Updates `isCollectionDue`. It takes no spin lock, since a stale answer only moves a collection by a page. */
export function checkPressure(): void {
  isCollectionDue = pressure() > i32[THRESHOLD] || i32[SHORTAGE] !== 0;
}

/** Gives up this thread's pages, which a collection has taken back. */
export function resetAllocator(): void {
  cursors.fill(0);
  runEnds.fill(0);
  pageEnds.fill(0);
}

/** Returns a cell of at least `slots`, header included, with arbitrary contents. */
export function allocate(slots: number): number {
  return slots > MAX_SMALL_SLOTS ? allocateLarge(slots) : allocateInClass(CLASS_OF[slots]);
}

/** Returns a cell of `sizeClass`, with arbitrary contents. */
export function allocateInClass(sizeClass: number): number {
  const cell = cursors[sizeClass];
  if (cell === runEnds[sizeClass]) return allocateFromNextRun(sizeClass);
  cursors[sizeClass] = cell + CLASS_SLOTS[sizeClass];
  return cell;
}

/**
 * Takes the free cells that directly follow `cell`, the last that `allocate(slots)` returned, as far as they begin
 * before `limit`. Returns the address past them.
 */
export function allocateFollowing(cell: number, slots: number, limit: number): number {
  const sizeClass = CLASS_OF[slots];
  const size = CLASS_SLOTS[sizeClass];
  return cursors[sizeClass] = Math.min(runEnds[sizeClass], cell + Math.ceil((limit - cell) / size) * size);
}

/** The size of the cell that `allocate(slots)` returns, for up to `MAX_SMALL_SLOTS`. */
export function cellSizeFor(slots: number): number {
  return CLASS_SLOTS[CLASS_OF[slots]];
}

function allocateFromNextRun(sizeClass: number): number {
  const size = CLASS_SLOTS[sizeClass];
  let cell = runEnds[sizeClass];
  let end = pageEnds[sizeClass];
  for (;;) {
    while (cell < end && isMarked(cell)) cell += size;
    if (cell < end) break;
    cell = takePage(sizeClass) << PAGE_SHIFT;
    end = cell + PAGE_SLOTS - PAGE_SLOTS % size;
    checkPressure();
  }
  let runEnd = cell + size;
  while (runEnd < end && !isMarked(runEnd)) runEnd += size;
  cursors[sizeClass] = cell + size;
  runEnds[sizeClass] = runEnd;
  pageEnds[sizeClass] = end;
  return cell;
}

function allocateLarge(slots: number): number {
  const cell = takeRun(Math.ceil(slots / PAGE_SLOTS)) << PAGE_SHIFT;
  checkPressure();
  return cell;
}

/** Whether the last collection, or the one that is running, has found `cell` alive. */
export function isMarked(cell: number): boolean {
  return (i32[markWordOf(cell)] & (1 << (cell >>> 2))) !== 0;
}

/** Returns an OBJECT cell of `shape`. The caller must write all `count` slots, from `cell + 1`. */
export function allocateObject(shape: number, count: number): number {
  const cell = allocate(count + 1);
  i32[cell * 2] = OBJECT | count << COUNT_SHIFT;
  i32[cell * 2 + 1] = shape;
  return cell;
}

/** Returns a LIST cell whose `length` slots, from `cell + 1`, hold the raw value `filler`. */
export function allocateList(length: number, filler: number = RAW_UNDEFINED): number {
  const cell = allocate(length + 1);
  i32[cell * 2] = LIST;
  i32[cell * 2 + 1] = length;
  if (length > 32) f64.fill(filler, cell + 1, cell + 1 + length);
  else for (let slot = cell + length; slot > cell; slot--) f64[slot] = filler;
  return cell;
}

/** Returns a BYTES cell whose `size` bytes, from byte `(cell + 1) * 8`, are arbitrary. */
export function allocateBytes(size: number): number {
  const cell = allocate(slotsForBytes(size));
  i32[cell * 2] = BYTES;
  i32[cell * 2 + 1] = size;
  return cell;
}

/** The size of a cell with a body of `size` bytes. */
export function slotsForBytes(size: number): number {
  return 1 + Math.ceil(size / 8);
}

/** The length in the header of a LIST, BYTES or STRING cell. */
export function lengthOf(cell: number): number {
  return i32[cell * 2 + 1] >>> 0;
}
