/**
 * The shared heap's layout and vocabulary.
 *
 * - A **slot** is one aligned float64, and a **word** one aligned int32. Slot `s` is words `2s` and `2s + 1`.
 * - An **address** is a slot's index, so it fits 29 bits. Byte offsets (`address * 8`) do not fit a signed 32-bit
 *   integer, and are never shifted or masked.
 * - A **cell** is one allocation: a header slot, then its body. Cells never move.
 * - A **page** holds cells of one size, or is part of one large cell.
 *
 * The buffer is, in order: control words, thread records, the **low** pages' table and mark bits, the low pages, the
 * table and mark bits of all other pages, and those pages. It is committed lazily, so the parts that nobody touches
 * cost nothing. The tables are split so that a small heap is a short buffer, since Bun's engine counts its whole
 * length.
 *
 * Assumption: an aligned float64 load or store is not torn. The language allows tearing; x64 and ARM64 never do it.
 */

export { HEAP_FORMAT } from "../platform/version.ts";

export const PAGE_SHIFT = 12;
export const PAGE_SLOTS = 1 << PAGE_SHIFT;
export const MAX_SLOTS = 2 ** 29;
const MAX_PAGES = MAX_SLOTS / PAGE_SLOTS;
/** No cell is smaller, so `address >>> 2` names a cell, in mark bits and in cohorts. */
const MIN_CELL_SLOTS = 4;

// Control words. The first cache line is read by every heap operation, and seldom written.

/** Odd while a collection runs. It also changes whenever threads must leave their fast path: see `operation.ts`. */
export const SAFEPOINT = 0;
/** The number of finished collections. Written by the collector. */
export const EPOCH = 1;
/** Raised by any thread that asks all threads to release the roots of their dead handles. */
export const RELEASE_ROUND = 2;
/** One more than the highest thread record ever used. Only grows. */
export const THREAD_TOP = 3;
/** Two random words, set at creation: the heap's identity, and a seed for hashes. */
export const HEAP_ID = 4;
export const HASH_SEED = 5;
/** The soft limit on `USED`, in slots. Written by `configure`. */
export const LIMIT = 6;
/** Raised by any thread that gives an exposed class a shape. */
export const CLASS_COUNT = 7;
/** The cell of `trace_log.ts` while a trace is being taken, or 0. Written by the thread that takes it. */
export const TRACE_LOG = 8;
/** Stands in for the `BUSY` word of a thread that has no record yet. Nobody heeds it. */
export const SPARE = 16;

/** The spin lock of the page table, the partial lists and the next four words. The collector needs no lock. */
export const PAGE_LOCK = 32;
/** No page below this one is free. */
export const FREE_HINT = 33;
/** Where the search for a run of pages goes on. */
export const RUN_HINT = 34;
/** One more than the highest page ever used. */
export const PAGE_TOP = 35;
/** Slots that survived the last collection, plus those handed to allocators since. It includes `BUFFERED`. */
export const USED = 36;
/** The sum of `USED` and `EXTERNAL`, in slots, past which a collection is due. Stored atomically by any thread. */
export const THRESHOLD = 37;
/** Memory outside the heap that cells keep alive, in KiB. It grows under `WEAK_LOCK`, and the collector recounts it. */
export const EXTERNAL = 38;
/** The id of the thread that is collecting, or 0. */
export const COLLECTOR = 39;
/** Raised by the collector as it works, to show that it is alive. */
export const PROGRESS = 40;
/** The last collection's pause, in microseconds. */
export const LAST_PAUSE = 41;
/** Heads of the two lists in `heap/gc/weak.ts`, and their spin lock. */
export const WEAK_HEAD = 42;
export const DUE_HEAD = 43;
export const WEAK_LOCK = 44;
/** The table of `registry.ts`, its number of entries, and their spin lock. */
export const REGISTRY = 45;
export const REGISTRY_SIZE = 46;
export const REGISTRY_LOCK = 47;
/** What `USED` was at the end of the last collection. Written by the collector, as are the next two. */
export const SURVIVORS = 48;
/**
 * The value of `SURVIVORS` past which the next survey is due, and the number of surveys so far: see
 * `heap/gc/release_roots.ts`.
 */
export const SURVEY_MARK = 49;
export const SURVEY_ROUND = 50;
/** The id of the thread that has declared a shortage, or 0: see `heap/gc/shortage.ts`. */
export const SHORTAGE = 51;
/** How many slots the last collection read. Written by the collector. */
export const TRACED = 57;
/** Raised by `wakeEveryWaiter`, in any thread, before it wakes the threads. */
export const RECHECKS = 52;
/** The part of `USED` that is the bytes of buffers, outside the heap. It changes as `USED` does. */
export const BUFFERED = 58;
/** Raised by the collector when it has found buffers dead that other threads may hold. */
export const BUFFER_DEATHS = 59;
/** The words of `heap/buffers/`: see `links.ts` for the first, `exchange.ts` for the next, and `guests.ts`. */
export const LINK_LOCK = 60;
export const OVERDRAFT = 61;
export const FOUNDER = 62;
export const GUESTS = 63;
/** For each size class, the first page that has free cells and no owner. */
export const PARTIAL_PAGES = 64;

// Thread records: see `heap/threads/table.ts`.
export const MAX_THREADS = 1024;
export const THREAD_WORDS = 64;
export const THREAD_TABLE = 1024;

// The page table: for each page, its class and two words whose meaning depends on the class.
export const PAGE_TABLE = THREAD_TABLE + MAX_THREADS * THREAD_WORDS;
export const PAGE_WORDS = 4;
/** `FREE_PAGE`, a size class, `LARGE_HEAD` or `LARGE_TAIL`. */
export const PAGE_CLASS = 0;
/** Size class: the next page of its partial list. `LARGE_HEAD`: the number of pages in the cell. */
export const PAGE_LINK = 1;
/** Size class: the slots that the last collection found free. */
export const PAGE_FREE = 2;
export const FREE_PAGE = 0;
export const LARGE_HEAD = -1;
export const LARGE_TAIL = -2;

// Mark bits: one for each cell that survived the last collection. The collector writes them; allocators read them.
export const MARK_WORDS_PER_PAGE = PAGE_SLOTS / MIN_CELL_SLOTS / 32;
const PAGE_SIZE_IN_WORDS = 2 * PAGE_SLOTS;

/** The low pages are those from `FIRST_PAGE` up to this one: 16 MiB. */
export const LOW_PAGES = 512;
const LOW_CELLS = LOW_PAGES * PAGE_SLOTS;
const MARK_BITS = PAGE_TABLE + LOW_PAGES * PAGE_WORDS;
export const FIRST_PAGE = Math.ceil((MARK_BITS + LOW_PAGES * MARK_WORDS_PER_PAGE) / PAGE_SIZE_IN_WORDS);

const HIGH_PAGE_TABLE = LOW_PAGES * PAGE_SIZE_IN_WORDS;
const HIGH_MARK_BITS = HIGH_PAGE_TABLE + MAX_PAGES * PAGE_WORDS;
/** The first page after the second pair of tables. The pages that those fill stay `FREE_PAGE`, and are never used. */
export const FIRST_HIGH_PAGE = Math.ceil((HIGH_MARK_BITS + MAX_PAGES * MARK_WORDS_PER_PAGE) / PAGE_SIZE_IN_WORDS);

/** The first word of a page's entry in the page table. */
export function entryOf(page: number): number {
  return (page < LOW_PAGES ? PAGE_TABLE : HIGH_PAGE_TABLE) + page * PAGE_WORDS;
}

/** The word with the mark bit of `cell`, which is `1 << (cell >>> 2)`. */
export function markWordOf(cell: number): number {
  return (cell < LOW_CELLS ? MARK_BITS : HIGH_MARK_BITS) + (cell >>> 7);
}

/** The cell size of each class, in slots. Class 0 is unused. Steps are at most a quarter until pages hold few cells. */
// deno-fmt-ignore
export const CLASS_SLOTS: Int32Array = Int32Array.of(
  0, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 112, 132, 160, 192, 224, 256, 315, 372,
  455, 512, 585, 682, 819, 1024, 1365, 2048, 4,
);
/** The last class is kept for the cells of `heap/alloc/buffer_cells.ts`. */
export const BUFFER_CLASS: number = CLASS_SLOTS.length - 1;
export const MAX_SMALL_SLOTS = 2048;

// A cell's header is two words. The first holds its kind, flags and, for an object, its number of body slots.
//
// | Kind   | Second word       | Body                                                              |
// |--------|-------------------|-------------------------------------------------------------------|
// | OBJECT | its shape's cell  | traced slots: a built-in class's hidden ones, then the fields     |
// | LIST   | number of slots   | traced slots                                                      |
// | BYTES  | number of bytes   | raw bytes                                                         |
// | STRING | number of units   | Latin-1, or UTF-16 if `WIDE`; never changed                       |
// | WEAK   | the next such cell| see `heap/gc/weak.ts`                                             |
//
// A traced slot may be used as two raw words, for a lock or a counter, provided that its odd word is never negative:
// it then reads as a number, which the collector ignores.
export const KIND_MASK = 7;
export const OBJECT = 1;
export const LIST = 2;
export const BYTES = 3;
export const STRING = 4;
export const WEAK = 5;
/** Set once, atomically, by `freeze`. */
export const FROZEN = 8;
export const WIDE = 16;
/** Set when an object is made, if its handles are ordinary data: see `objects/handles/plain_handles.ts`. */
export const PLAIN_HANDLE = 32;
/** Set on a buffer or a typed array whose bytes only its maker has: see `objects/handles/buffer_handles.ts`. */
export const UNSHARED = 128;
export const COUNT_SHIFT = 8;
export const MAX_OBJECT_SLOTS = 2 ** 23 - 1;
