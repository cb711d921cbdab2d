/** Hands out pages, and takes them back after a collection. */

import { type CodedError, withCode } from "../../platform/errors.ts";
import { withSpinLock } from "../spin_lock.ts";
import {
  BUFFER_CLASS,
  BUFFERED,
  CLASS_SLOTS,
  entryOf,
  FIRST_HIGH_PAGE,
  FIRST_PAGE,
  FREE_HINT,
  FREE_PAGE,
  LARGE_HEAD,
  LARGE_TAIL,
  LIMIT,
  LOW_PAGES,
  MARK_WORDS_PER_PAGE,
  markWordOf,
  PAGE_CLASS,
  PAGE_FREE,
  PAGE_LINK,
  PAGE_LOCK,
  PAGE_SLOTS,
  PAGE_TOP,
  PAGE_WORDS,
  PARTIAL_PAGES,
  RUN_HINT,
  SURVIVORS,
  USED,
} from "../layout.ts";
import { heapRegion, i32, memory } from "../memory.ts";
import { announceDeadBuffers, sweepBufferCells } from "./buffer_cells.ts";

export { entryOf };

/** How much of the heap has been used at some time, at most. The system never gets that back. */
export function touchedSlots(): number {
  const top = i32[PAGE_TOP];
  return (top > LOW_PAGES ? top - (FIRST_HIGH_PAGE - LOW_PAGES) : top) * PAGE_SLOTS;
}

/** Takes a page with free cells of `sizeClass`. It is this thread's alone until the next collection. */
export function takePage(sizeClass: number): number {
  return withSpinLock(PAGE_LOCK, () => {
    const partial = i32[PARTIAL_PAGES + sizeClass];
    if (partial !== 0) {
      const entry = entryOf(partial);
      i32[PARTIAL_PAGES + sizeClass] = i32[entry + PAGE_LINK];
      i32[USED] += i32[entry + PAGE_FREE];
      return partial;
    }
    const page = findRun(i32[FREE_HINT], 1);
    if (page === 0) throw heapFull(PAGE_SLOTS);
    claim(page, 1, sizeClass);
    i32[FREE_HINT] = page + 1;
    return page;
  });
}

/** Takes `count` pages in a row for one cell, and returns the first. */
export function takeRun(count: number): number {
  return withSpinLock(PAGE_LOCK, () => {
    // Going on from the last run keeps a series of large cells from searching the same full pages again and again.
    const page = findRun(Math.max(i32[RUN_HINT], i32[FREE_HINT]), count) || findRun(i32[FREE_HINT], count);
    if (page === 0) throw noRun(count * PAGE_SLOTS);
    claim(page, count, LARGE_HEAD);
    i32[RUN_HINT] = page + count;
    return page;
  });
}

function findRun(from: number, count: number): number {
  const end = memory!.slots / PAGE_SLOTS;
  for (let page = from, length = 0; page < end; page++) {
    if (page >= LOW_PAGES && page < FIRST_HIGH_PAGE) [page, length] = [FIRST_HIGH_PAGE, 0];
    // The entries of pages that have never been used may lie beyond the buffer's end.
    length = page >= i32[PAGE_TOP] || i32[entryOf(page) + PAGE_CLASS] === FREE_PAGE ? length + 1 : 0;
    if (length === count) return page - count + 1;
  }
  return 0;
}

function claim(page: number, count: number, pageClass: number): void {
  const entry = entryOf(page);
  if (page + count > i32[PAGE_TOP]) {
    heapRegion.cover((page + count) * PAGE_SLOTS * 8);
    i32[PAGE_TOP] = page + count;
  }
  i32[entry + PAGE_LINK] = count;
  i32[entry + PAGE_CLASS] = pageClass;
  for (let index = 1; index < count; index++) i32[entry + index * PAGE_WORDS + PAGE_CLASS] = LARGE_TAIL;
  i32[USED] += count * PAGE_SLOTS;
}

/** Stops the use of the pages whose free cells are known from the mark bits, which are about to be cleared. */
export function forgetPartialPages(): void {
  i32.fill(0, PARTIAL_PAGES, PARTIAL_PAGES + CLASS_SLOTS.length);
}

/** Clears every mark bit. For the collector. */
export function clearMarks(): void {
  const top = i32[PAGE_TOP];
  for (const [first, end] of [[FIRST_PAGE, Math.min(top, LOW_PAGES)], [FIRST_HIGH_PAGE, top]]) {
    const word = markWordOf(first * PAGE_SLOTS);
    if (end > first) i32.fill(0, word, word + (end - first) * MARK_WORDS_PER_PAGE);
  }
}

/**
 * Frees the pages with no marked cell and lists those with some free cells, lowest first, so that a heap that shrinks
 * keeps to memory that it has touched. Free cells are not visited: allocators find them in the mark bits.
 */
export function sweepPages(): void {
  const words = i32;
  let used = 0;
  let buffered = 0;
  for (let page = words[PAGE_TOP] - 1; page >= FIRST_PAGE; page--) {
    const entry = entryOf(page);
    const pageClass = words[entry + PAGE_CLASS];
    if (pageClass === FREE_PAGE || pageClass === LARGE_TAIL) continue;
    if (pageClass === BUFFER_CLASS) buffered += sweepBufferCells(page);
    const span = pageClass === LARGE_HEAD ? words[entry + PAGE_LINK] : 1;
    const marked = countMarks(words, page);
    if (marked === 0) {
      words.fill(0, entry, entry + span * PAGE_WORDS);
      continue;
    }
    const size = CLASS_SLOTS[Math.max(pageClass, 0)];
    const free = size && (Math.floor(PAGE_SLOTS / size) - marked) * size;
    used += span * PAGE_SLOTS - free;
    if (free === 0) continue;
    words[entry + PAGE_FREE] = free;
    words[entry + PAGE_LINK] = words[PARTIAL_PAGES + pageClass];
    words[PARTIAL_PAGES + pageClass] = page;
  }
  words[FREE_HINT] = words[RUN_HINT] = FIRST_PAGE;
  words[BUFFERED] = buffered;
  words[USED] = words[SURVIVORS] = used + buffered;
  announceDeadBuffers();
}

function countMarks(words: Int32Array, page: number): number {
  let count = 0;
  for (let word = markWordOf(page * PAGE_SLOTS), end = word + MARK_WORDS_PER_PAGE; word < end; word++) {
    count += countOnes(words[word]);
  }
  return count;
}

/** The number of bits that are set in a word. */
export function countOnes(bits: number): number {
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The error for an allocation of `slots` that does not fit. */
export function heapFull(slots: number, cause?: unknown): CodedError {
  const wanted = slots >= 2 ** 14 ? ` ${mebibytes(slots)}` : "";
  return withCode(
    "ERR_HEAP_FULL",
    new RangeError(
      `Cannot allocate${wanted}: the shared heap is full, with ${mebibytes(i32[USED])} of ${mebibytes(i32[LIMIT])} ` +
        "in use. Drop references to Sendables that are no longer needed, or raise configure({ heapSize })",
      cause === undefined ? undefined : { cause },
    ),
  );
}

/** The error for a large cell of `slots` for which there are not enough free pages in a row. */
function noRun(slots: number): CodedError {
  if (i32[USED] + slots > i32[LIMIT]) return heapFull(slots);
  const message = `Cannot allocate ${mebibytes(slots)} in one piece: the shared heap is fragmented, with only ` +
    `${mebibytes(i32[USED])} of ${mebibytes(i32[LIMIT])} in use. Make large strings and collections early, or in ` +
    "parts. A typed array needs no such room";
  return withCode("ERR_HEAP_FULL", new RangeError(message));
}

/** The error for `size` bytes that `heapSize` allows and the system refuses. */
export function outOfMemory(size: number, cause: unknown): CodedError {
  const message =
    `Cannot allocate ${mebibytes(size / 8)}: the system refused the memory, with ${mebibytes(i32[USED])} ` +
    "of the shared heap in use. Drop references to Sendables that are no longer needed, or raise the process's limit";
  return withCode("ERR_HEAP_FULL", new RangeError(message, { cause }));
}

function mebibytes(slots: number): string {
  return `${Number((slots / 2 ** 17).toFixed(1))} MiB`;
}
