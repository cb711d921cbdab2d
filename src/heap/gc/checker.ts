/** Verifies the heap's rules after a collection. Tests turn it on; the library itself never imports it. */

import { isMarked, lengthOf, slotsForBytes } from "../alloc/allocator.ts";
import { inspectCollections } from "./collector.ts";
import * as encoding from "../encoding.ts";
import * as layout from "../layout.ts";
import { visitRoots } from "./marker.ts";
import { f64, i32 } from "../memory.ts";
import { entryOf } from "../alloc/pages.ts";

/** The kinds of cell that each tag may refer to. */
const KINDS_OF_TAG: Record<number, number[]> = {
  [encoding.TAG_OBJECT]: [layout.OBJECT],
  [encoding.TAG_STRING]: [layout.STRING],
  [encoding.TAG_BIGINT]: [layout.STRING],
  [encoding.TAG_BOX]: [layout.BYTES],
  [encoding.TAG_FUNCTION]: [layout.LIST],
  [encoding.TAG_INTERNAL]: [layout.OBJECT, layout.LIST, layout.BYTES, layout.STRING, layout.WEAK],
};

/** Fills free cells. As a header it has no valid kind, and as a slot it has no valid tag. */
const POISON = encoding.reference(0xdead, 7);

let checks = 0;

/**
 * Has each collection that this thread runs check the whole heap and poison the free cells, so that a use after free
 * shows. A broken rule is thrown from the call that collected.
 */
export function enableHeapChecks(): void {
  inspectCollections(checkHeap);
}

/** The number of times that this thread has checked the heap. */
export function heapCheckCount(): number {
  return checks;
}

function checkHeap(): void {
  checks++;
  let used = i32[layout.BUFFERED];
  const listed = partialPages();
  visitRoots((cell) => checkTarget(cell, encoding.TAG_INTERNAL, "a root"));
  for (let page = layout.FIRST_PAGE; page < i32[layout.PAGE_TOP]; page++) {
    if (page === layout.LOW_PAGES) page = layout.FIRST_HIGH_PAGE;
    const pageClass = classOf(page);
    const start = page * layout.PAGE_SLOTS;
    if (pageClass === layout.FREE_PAGE) {
      if (f64[start] !== POISON) f64.fill(POISON, start, start + layout.PAGE_SLOTS);
    } else if (pageClass === layout.LARGE_HEAD) {
      const span = i32[entryOf(page) + layout.PAGE_LINK];
      demand(isMarked(start), `the large cell ${start} is dead but has its pages`);
      checkCell(start, span * layout.PAGE_SLOTS);
      for (let left = span - 1; left > 0; left--) demand(classOf(++page) === layout.LARGE_TAIL, `page ${page} is torn`);
      used += span * layout.PAGE_SLOTS;
    } else {
      demand(pageClass > 0 && pageClass < layout.CLASS_SLOTS.length, `page ${page} has the class ${pageClass}`);
      const free = checkSmallCells(start, layout.CLASS_SLOTS[pageClass]);
      demand(listed.delete(page) === free > 0, `page ${page} has ${free} free slots, unlike what its list says`);
      used += layout.PAGE_SLOTS - free;
    }
  }
  demand(listed.size === 0, "a free or large page is on a partial list");
  demand(used === i32[layout.USED], `${used} slots are in use, but ${i32[layout.USED]} are counted`);
}

function classOf(page: number): number {
  return i32[entryOf(page) + layout.PAGE_CLASS];
}

function partialPages(): Set<number> {
  const pages = new Set<number>();
  for (let sizeClass = 1; sizeClass < layout.CLASS_SLOTS.length; sizeClass++) {
    for (let page = i32[layout.PARTIAL_PAGES + sizeClass]; page !== 0; page = i32[entryOf(page) + layout.PAGE_LINK]) {
      demand(classOf(page) === sizeClass && !pages.has(page), `page ${page} is on the wrong list`);
      pages.add(page);
    }
  }
  return pages;
}

/** Checks one page's live cells and poisons the rest, whose slots it counts. */
function checkSmallCells(start: number, size: number): number {
  let free = 0;
  for (let cell = start; cell + size <= start + layout.PAGE_SLOTS; cell += size) {
    if (isMarked(cell)) checkCell(cell, size);
    else {
      for (let slot = cell; slot < cell + size; slot++) f64[slot] = POISON;
      free += size;
    }
  }
  return free;
}

function checkCell(cell: number, size: number): void {
  const header = i32[cell * 2];
  const kind = header & layout.KIND_MASK;
  if (kind < layout.OBJECT || kind > layout.WEAK) fail(`cell ${cell} has the kind ${kind}`);
  if (kind === layout.WEAK) return checkSlot(cell + 1);
  const length = kind === layout.OBJECT ? header >>> layout.COUNT_SHIFT : lengthOf(cell);
  const isTraced = kind === layout.OBJECT || kind === layout.LIST;
  const needed = isTraced ? length + 1 : slotsForBytes((header & layout.WIDE) !== 0 ? length * 2 : length);
  if (needed > size) fail(`cell ${cell} needs ${needed} slots and has ${size}`);
  if (kind === layout.OBJECT) checkTarget(i32[cell * 2 + 1], encoding.TAG_FUNCTION, "a shape");
  if (isTraced) { for (let slot = cell + length; slot > cell; slot--) checkSlot(slot); }
}

function checkSlot(slot: number): void {
  const bits = encoding.bitsOf(f64[slot]);
  const tag = bits & encoding.TAG_MASK;
  if (tag !== encoding.TAG_IMMEDIATE) checkTarget(bits >>> 3, tag, slot);
  else if (bits >>> 3 >= encoding.IMMEDIATES.length) fail(`slot ${slot} holds an unknown constant`);
}

function checkTarget(cell: number, tag: number, source: number | string): void {
  const page = cell >>> layout.PAGE_SHIFT;
  const pageClass = page >= layout.FIRST_PAGE && page < i32[layout.PAGE_TOP] ? classOf(page) : layout.FREE_PAGE;
  const size = pageClass === layout.LARGE_HEAD ? layout.PAGE_SLOTS : layout.CLASS_SLOTS[pageClass];
  const isCell = size > 0 && (cell % layout.PAGE_SLOTS) % size === 0 && isMarked(cell);
  if (!isCell || !KINDS_OF_TAG[tag]?.includes(i32[cell * 2] & layout.KIND_MASK)) {
    fail(`${typeof source === "number" ? `slot ${source}` : source} refers to ${cell}, no live cell of tag ${tag}`);
  }
}

function demand(condition: boolean, problem: string): void {
  if (!condition) fail(problem);
}

function fail(problem: string): never {
  throw new Error(`The shared heap is corrupt: ${problem}`);
}
