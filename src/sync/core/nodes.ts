/**
 * Lists of **nodes** in the heap. A node stands for one thread's wait, or for what it holds.
 *
 * A list is two slots of some cell, and is named by the address of the first. Zeros are an empty list. Everything here
 * runs inside a heap operation, under the spin lock of the list or of the lock that it belongs to.
 *
 * | Slot | List                   | Node                                            |
 * |------|------------------------|-------------------------------------------------|
 * | 0    | its first node         | the header of a LIST cell                       |
 * | 1    | words: spin lock, last | the next node                                   |
 * | 2    |                        | words: the previous node or 0, the thread's id  |
 * | 3    |                        | words: `mode` and `state`, for the list's owner |
 * | 4    |                        | a value, for the list's owner                   |
 */

import { allocateList } from "../../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";

const NEXT = 1;
/** The slot of a node's value. */
export const VALUE = 4;
// Words, from `node * 2`.
const PREVIOUS = 4;
const THREAD = 5;
export const MODE = 6;
export const STATE = 7;

/** The word that is the spin lock of `list`. */
export function spinLockOf(list: number): number {
  return list * 2 + 2;
}

function lastWord(list: number): number {
  return list * 2 + 3;
}

/** Whether `list` has no nodes. Without the spin lock it is only a hint. */
export function isEmpty(list: number): boolean {
  return i32[list * 2 + 3] === 0;
}

/** The first node of `list`, or 0. */
export function firstOf(list: number): number {
  return cellOf(f64[list]);
}

/** The node after `node`, or 0. That still holds just after `node` has been removed. */
export function nextOf(node: number): number {
  return cellOf(f64[node + NEXT]);
}

/** The nodes of `list`, in order. */
export function nodesOf(list: number): number[] {
  const nodes: number[] = [];
  for (let node = firstOf(list); node !== 0; node = nextOf(node)) nodes.push(node);
  return nodes;
}

/** The id of the thread that made `node`. */
export function threadOf(node: number): number {
  return i32[node * 2 + THREAD];
}

/** Returns a node of this thread's that is in no list. Any `slots` after its value are for the caller. */
export function allocateNode(slots: number = VALUE): number {
  const node = allocateList(slots, 0);
  i32[node * 2 + THREAD] = threadId;
  return node;
}

/** Makes a node that is in no list let go of all that it refers to. */
export function clearNode(node: number): void {
  f64[node + NEXT] = f64[node + VALUE] = 0;
}

// These two make their calls before their first write, so a stack overflow cannot leave half a link.

/** Adds `node` at the end of `list`. */
export function append(list: number, node: number, mode: number, state: number): void {
  const raw = reference(node, TAG_INTERNAL);
  const word = lastWord(list);
  const last = i32[word];
  i32[node * 2 + MODE] = mode;
  i32[node * 2 + STATE] = state;
  i32[node * 2 + PREVIOUS] = last;
  f64[node + NEXT] = 0;
  f64[last === 0 ? list : last + NEXT] = raw;
  i32[word] = node;
}

/** Takes `node` out of `list`, and gives it the state `state`. */
export function remove(list: number, node: number, state: number): void {
  const next = nextOf(node);
  const word = lastWord(list);
  const previous = i32[node * 2 + PREVIOUS];
  f64[previous === 0 ? list : previous + NEXT] = f64[node + NEXT];
  i32[next === 0 ? word : next * 2 + PREVIOUS] = previous;
  i32[node * 2 + STATE] = state;
}
