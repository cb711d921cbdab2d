/** The buffers that go along with a value to a thread that has no link to this one. */

import { isFirstThread } from "../../platform/threads/threads.ts";
import { BUFFER_KEY, isBufferCell } from "../alloc/buffer_cells.ts";
import { lengthOf } from "../alloc/allocator.ts";
import { bitsOf, TAG_INTERNAL, TAG_MASK, TAG_OBJECT } from "../encoding.ts";
import { BUFFERED, COUNT_SHIFT, FOUNDER, KIND_MASK, LIST, OBJECT } from "../layout.ts";
import { f64, i32 } from "../memory.ts";
import { inOperation } from "../operation.ts";
import { threadId } from "../threads/table.ts";
import { fetchBuffer } from "./exchange.ts";
import { expectGuests, isGuest } from "./guests.ts";
import { type Entry, held } from "./holdings.ts";
import { push } from "./links.ts";

/** How far a value is searched, in slots. A keeper has the buffers that lie beyond. */
const MOST_SEARCHED = 1024;

/** The buffers to send with the value in `slot`, which the caller keeps alive. */
export function buffersToCarry(slot: number): Entry[] {
  expectGuests();
  if (i32[BUFFERED] === 0) return [];
  // A founder that is a worker may end, with its keeper, before the value is taken.
  const most = threadId === i32[FOUNDER] && !isFirstThread ? Infinity : MOST_SEARCHED;
  return inOperation(() => reachableBuffers(slot, most).map((cell) => [f64[cell + BUFFER_KEY], fetchBuffer(cell)]));
}

function reachableBuffers(slot: number, most: number): number[] {
  const cells = new Set<number>();
  const visit = (slot: number): void => {
    const bits = bitsOf(f64[slot]);
    if ((bits & TAG_MASK) === TAG_OBJECT || (bits & TAG_MASK) === TAG_INTERNAL) cells.add(bits >>> 3);
  };
  visit(slot);
  for (const cell of cells) {
    const kind = i32[cell * 2] & KIND_MASK;
    const count = kind === LIST ? lengthOf(cell) : kind === OBJECT ? i32[cell * 2] >>> COUNT_SHIFT : 0;
    for (let offset = 1; offset <= count && most-- > 0; offset++) visit(cell + offset);
  }
  return [...cells].filter(isBufferCell);
}

/** Takes in what `buffersToCarry` gave another thread. The founder's family has them already. */
export function acceptCarried(entries: readonly Entry[]): void {
  if (!isGuest()) return;
  for (const [key, bytes] of entries) if (!held.has(key)) push(key, bytes);
}
