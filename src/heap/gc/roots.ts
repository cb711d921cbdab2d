/**
 * What one thread keeps alive. Only that thread writes its tables, and only inside a heap operation, so the collector
 * sees them stand still. That is why storing a reference needs no operation: what is stored has a handle, and is
 * therefore marked wherever the store lands.
 *
 * - The **cohort table** is a BYTES cell with three words for each cohort of handles: its number (`cell >>> 8`), and
 *   64 bits, one for each `cell >>> 2` in it.
 * - **Pins** are the slots of a LIST cell, for cells that the library itself holds on to.
 */

import { allocateBytes, allocateList, lengthOf } from "../alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL } from "../encoding.ts";
import { CLASS_SLOTS, PAGE_CLASS, PAGE_SHIFT, PAGE_SLOTS } from "../layout.ts";
import { f64, i32 } from "../memory.ts";
import { entryOf } from "../alloc/pages.ts";
import { COHORT_COUNT, COHORT_ROOTS, ownRecord, PINS, recordOf } from "../threads/table.ts";

export const COHORT_SHIFT = 8;
const ROW_WORDS = 3;
const SMALLEST_TABLE = 64;

/** The first word of this thread's cohort table, and the rows that it has room for. */
let firstRow = 0;
let capacity = 0;
const freePins: number[] = [];

/** Adds a row with no bits set for the cohort `number`, and returns its index. In an operation. */
export function addCohortRow(number: number): number {
  const row = i32[ownRecord + COHORT_COUNT];
  if (row === capacity) resizeCohortTable(row);
  setCohortRow(row, number, 0, 0);
  i32[ownRecord + COHORT_COUNT] = row + 1;
  return row;
}

/** Roots the cells of `size` from `first` that begin before `end`, all in the cohort of `row`. In an operation. */
export function rootCells(row: number, first: number, end: number, size: number): void {
  let low = 0, high = 0;
  for (let cell = first; cell < end; cell += size) {
    if ((cell & 128) === 0) low |= 1 << (cell >>> 2);
    else high |= 1 << (cell >>> 2);
  }
  if (low !== 0) i32[firstRow + row * ROW_WORDS + 1] |= low;
  if (high !== 0) i32[firstRow + row * ROW_WORDS + 2] |= high;
}

/** Overwrites a row. In an operation. */
export function setCohortRow(row: number, number: number, low: number, high: number): void {
  const word = firstRow + row * ROW_WORDS;
  i32[word] = number;
  i32[word + 1] = low;
  i32[word + 2] = high;
}

/** Drops all but the first `count` rows. In an operation. */
export function truncateCohortTable(count: number): void {
  i32[ownRecord + COHORT_COUNT] = count;
  if (capacity > 8 * Math.max(count, SMALLEST_TABLE)) resizeCohortTable(count);
}

function resizeCohortTable(count: number): void {
  const rows = Math.max(2 * count, SMALLEST_TABLE);
  const cell = allocateBytes(rows * ROW_WORDS * 4);
  i32.copyWithin(cell * 2 + 2, firstRow, firstRow + count * ROW_WORDS);
  i32[ownRecord + COHORT_ROOTS] = cell;
  firstRow = cell * 2 + 2;
  capacity = rows;
}

/** Keeps `cell` alive until `unpin` is given the result, or this thread has stopped. In an operation. */
export function pin(cell: number): number {
  if (freePins.length === 0) growPins();
  const index = freePins.pop()!;
  f64[i32[ownRecord + PINS] + 1 + index] = reference(cell, TAG_INTERNAL);
  return index;
}

/** Undoes a `pin`. It needs no operation: the caller must not use the cell again, so either outcome is right. */
export function unpin(index: number): void {
  f64[i32[ownRecord + PINS] + 1 + index] = RAW_UNDEFINED;
  freePins[freePins.length] = index;
}

function growPins(): void {
  const old = i32[ownRecord + PINS];
  const count = old && lengthOf(old);
  const pins = allocateList(2 * count + 31);
  f64.copyWithin(pins + 1, old + 1, old + 1 + count);
  i32[ownRecord + PINS] = pins;
  for (let index = 2 * count + 30; index >= count; index--) freePins.push(index);
}

/** Calls `visit` with each cell that the thread `id` has a handle for, and with their table. While collecting. */
export function visitHandleRoots(id: number, visit: (cell: number) => void): void {
  // The thread may be freed meanwhile, which zeroes its words one by one, so each is read once.
  const record = recordOf(id);
  const table = Atomics.load(i32, record + COHORT_ROOTS);
  if (table === 0) return;
  visit(table);
  const end = table * 2 + 2 + Atomics.load(i32, record + COHORT_COUNT) * ROW_WORDS;
  for (let word = table * 2 + 2; word < end; word += ROW_WORDS) {
    const start = i32[word] << COHORT_SHIFT;
    visitHalf(start, i32[word + 1], visit);
    visitHalf(start + 128, i32[word + 2], visit);
  }
}

/**
 * Calls `visit` with each cell that the thread `id` has pinned. While collecting, or in an operation of that thread.
 * `unpin` needs no operation, so what is pinned counts from now, not from when the list is traced.
 */
export function visitPinnedRoots(id: number, visit: (cell: number) => void): void {
  const pins = Atomics.load(i32, recordOf(id) + PINS);
  if (pins === 0) return;
  visit(pins);
  for (let slot = pins + lengthOf(pins); slot > pins; slot--) {
    const cell = cellOf(f64[slot]);
    if (cell !== 0) visit(cell);
  }
}

function visitHalf(start: number, bits: number, visit: (cell: number) => void): void {
  if (bits === 0) return;
  const pageClass = i32[entryOf(start >>> PAGE_SHIFT) + PAGE_CLASS];
  const size = pageClass > 0 ? CLASS_SLOTS[pageClass] : PAGE_SLOTS;
  // A bit names four slots. The cell is the one that begins among them.
  for (let cell = start - (start & (PAGE_SLOTS - 1)) % size; cell < start + 128; cell += size) {
    if (cell >= start && (bits >> (cell >>> 2) & 1) !== 0) visit(cell);
  }
}
