/** Finds the cells that are alive. It runs only while no thread is inside a heap operation. */

import { clearMarks } from "../alloc/pages.ts";
import * as Encoding from "../encoding.ts";
import * as Layout from "../layout.ts";
import { extendFieldViews, fieldViews, i32 } from "../memory.ts";
import { visitHandleRoots, visitPinnedRoots } from "./roots.ts";
import { threadIds } from "../threads/table.ts";
import { sweepWeak } from "./weak.ts";

// Engines fold a module's own constants into code, but load imported ones each time.
const { bitsOf, RESERVED, TAG_FUNCTION, TAG_INTERNAL, TAG_MASK, TAG_OBJECT } = Encoding;
const { COUNT_SHIFT, KIND_MASK, LIST, markWordOf, OBJECT } = Layout;
const { PROGRESS, REGISTRY } = Layout;

/** One bit for each tag whose cell may refer to others. */
const TAGS_TO_TRACE = 1 << TAG_OBJECT | 1 << TAG_INTERNAL | 1 << TAG_FUNCTION;

/** A long cell is read this many slots at a time, so that what it refers to is traced while still in the cache. */
const SLICE = 256;
const BATCH = 256;
/** A stack up to this long is kept for the next collection, since fresh memory costs more than the marking does. */
const LONGEST_KEPT = 2 ** 20;

/**
 * What is still to be read: a marked cell, or the unread end of a long one, as its last slot and then its negated
 * first. An explicit stack, so a list of any length is safe.
 */
let stack = new Int32Array(0);
let rootCount = 0;
let tracedSlots = 0;

/** Calls `visit` with every root. */
export function visitRoots(visit: (cell: number) => void): void {
  if (i32[REGISTRY] !== 0) visit(i32[REGISTRY]);
  for (const id of threadIds()) {
    visitPinnedRoots(id, visit);
    visitHandleRoots(id, visit);
  }
}

/** Sets the mark bits of exactly the cells that can be reached, and returns how many slots it read. */
export function markHeap(): number {
  tracedSlots = 0;
  clearMarks();
  if (stack.length === 0) stack = new Int32Array(4 * SLICE);
  extendFieldViews();
  // Every root is noted before any is traced. Otherwise a thread could store a handle in an object that has been
  // traced, and then exit, which drops its roots with no operation.
  rootCount = 0;
  visitRoots(noteRoot);
  // In batches, since engines optimise a function that is called often sooner and better than one long loop.
  for (let depth = rootCount; depth > 0; i32[PROGRESS]++) depth = trace(depth);
  sweepWeak((cell) => setMark(i32, cell));
  if (stack.length > LONGEST_KEPT) stack = new Int32Array(0);
  return tracedSlots;
}

function noteRoot(root: number): void {
  if (rootCount === stack.length) growStack();
  if (setMark(fieldViews.i32, root)) stack[rootCount++] = root;
}

/** Marks `cell`, and returns whether that is news. */
function setMark(words: Int32Array, cell: number): boolean {
  const word = markWordOf(cell);
  const bit = 1 << (cell >>> 2);
  const marks = words[word];
  if ((marks & bit) !== 0) return false;
  words[word] = marks | bit;
  return true;
}

/**
 * Traces a batch from the stack, which holds `depth` entries, and returns its new depth. Other threads still write
 * slots meanwhile, but each slot is read whole, and they can only store what their own roots keep alive.
 */
function trace(depth: number): number {
  // Read from here, the views are constants to the engine. As parameters, each access would check them again.
  const { i32: words, f64: slots } = fieldViews;
  let pending = stack;
  let lastShape = 0;
  let traced = 0;
  for (let left = BATCH; left > 0 && depth > 0; left--) {
    const item = pending[--depth];
    if (depth + SLICE + 3 > pending.length) pending = growStack();
    let first = -item;
    let last: number;
    if (item < 0) last = pending[--depth];
    else {
      const header = words[item << 1];
      const second = words[(item << 1) + 1];
      const kind = header & KIND_MASK;
      if (kind === OBJECT && second !== lastShape && setMark(words, lastShape = second)) pending[depth++] = second;
      first = item + 1;
      last = item + (kind === LIST ? second : kind === OBJECT ? header >>> COUNT_SHIFT : 0);
    }
    if (last - first >= SLICE) {
      pending[depth++] = last;
      pending[depth++] = -(first + SLICE);
      last = first + SLICE - 1;
    }
    traced += last - first + 2;
    for (let slot = last; slot >= first; slot--) {
      const raw = slots[slot];
      if (raw > RESERVED) continue;
      const bits = bitsOf(raw);
      const tag = bits & TAG_MASK;
      if (tag !== 0 && setMark(words, bits >>> 3) && (TAGS_TO_TRACE >> tag & 1) !== 0) pending[depth++] = bits >>> 3;
    }
  }
  tracedSlots += traced;
  return depth;
}

function growStack(): Int32Array<ArrayBuffer> {
  const grown = new Int32Array(stack.length * 2);
  grown.set(stack);
  return stack = grown;
}
