/**
 * The nodes that stand for this thread's waits. They are reused, so that a wait makes no garbage and works on a full
 * heap.
 *
 * Waking a thread does not say which of its async waits may go on, and it may have any number of them. So whoever wakes
 * an async waiter first pushes its node on the **ready list** of its thread, and that thread looks at no other waits.
 *
 * | Word                   | Who writes it                                                                          |
 * |------------------------|----------------------------------------------------------------------------------------|
 * | the list's head        | Any thread pushes, by compare-exchange. The owner takes the whole list, by exchange    |
 * | a node's `NEXT_READY`  | The pusher sets it, under the spin lock of the node's queue. The owner then clears it  |
 *
 * A node whose link is set is not pushed again. That loses nothing, since the owner clears the link before it tries
 * the wait again. The links are not traced, so a node stays pinned while it is on the list. The head is in a cell that
 * each node refers to, and not in the thread's record, which may be another thread's by the time of a push.
 */

import { allocateList } from "../../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { allocateNode, clearNode } from "./nodes.ts";
import type { Request } from "./parking.ts";

/** A node, and the pin that keeps it and its value alive while it is in no list. */
export interface WaitNode {
  readonly cell: number;
  readonly pin: number;
  /** The async request that it stands for in a queue, if any. */
  waiter: Request | undefined;
}

// Beyond what `nodes.ts` describes, a wait node has a slot that refers to the ready list, and a word for its link.
const READY_LIST = 5;
const NEXT_READY = 12;
const NODE_SLOTS = 6;
/** The link of the last node on a ready list. A node that is not on it has 0. */
const LAST = 1;

const MOST_SPARES = 64;
/** So many are made even if the heap is full, since waiting or receiving may be what frees it. */
const ALLOWANCE = 8;

/** All of this thread's wait nodes, by cell. */
export const waitNodes: Map<number, WaitNode> = new Map();
const spares: WaitNode[] = [];
let readyList = 0;

/** Makes sure that `takeSpareNode` has a node to give. Outside operations. See `enter` for `owner`. */
export function ensureSpareNode(owner: object): void {
  if (spares.length > 0) return;
  if (waitNodes.size < ALLOWANCE) inOperation(addSpareNode, owner);
  else allocating(0, addSpareNode, owner);
}

function addSpareNode(): void {
  if (readyList === 0) {
    const list = allocateList(1, 0);
    pin(list);
    readyList = list;
  }
  const cell = allocateNode(NODE_SLOTS);
  f64[cell + READY_LIST] = reference(readyList, TAG_INTERNAL);
  const node = { cell, pin: pin(cell), waiter: undefined };
  waitNodes.set(cell, node);
  spares.push(node);
}

/** Takes the node that `ensureSpareNode` has provided. */
export function takeSpareNode(): WaitNode {
  return spares.pop()!;
}

/** Returns a node, for `returnNode`. Outside operations. */
export function borrowNode(owner: object): WaitNode {
  ensureSpareNode(owner);
  return takeSpareNode();
}

/** Takes back a node that is in no queue. */
export function returnNode(node: WaitNode): void {
  clearNode(node.cell);
  if (spares.length < MOST_SPARES || i32[node.cell * 2 + NEXT_READY] !== 0) return void spares.push(node);
  waitNodes.delete(node.cell);
  unpin(node.pin);
}

/** Puts another thread's node on that thread's ready list. Under the spin lock of the node's queue. */
export function markReady(node: number): void {
  const link = node * 2 + NEXT_READY;
  if (Atomics.load(i32, link) !== 0) return;
  const head = cellOf(f64[node + READY_LIST]) * 2 + 2;
  try {
    for (let first = 0, seen;; first = seen) {
      i32[link] = first || LAST;
      if ((seen = Atomics.compareExchange(i32, head, first, node)) === first) return;
    }
  } catch (overflow) {
    // A node that seemed to be on the list would never be pushed again.
    i32[link] = 0;
    throw overflow;
  }
}

/** Empties this thread's ready list, and returns the waiters that were on it, the oldest first. */
export function takeReadyWaiters(): Request[] {
  const waiters: Request[] = [];
  for (let node = readyList && Atomics.exchange(i32, readyList * 2 + 2, 0); node > LAST;) {
    const { waiter } = waitNodes.get(node)!;
    if (waiter !== undefined) waiters.push(waiter);
    node = Atomics.exchange(i32, node * 2 + NEXT_READY, 0);
  }
  return waiters.reverse();
}
