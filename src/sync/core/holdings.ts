/**
 * Who holds a lock that many may hold. It is a list with a node for each thread and mode, whose state is a count.
 * A node stays when its count returns to 0, so that only a thread's first hold allocates. Everything here runs
 * under the spin lock of the lock's queue.
 */

import { i32 } from "../../heap/memory.ts";
import { isAlive, threadId } from "../../heap/threads/table.ts";
import { allocateNode, append, firstOf, MODE, nextOf, nodesOf, remove, STATE, threadOf } from "./nodes.ts";

/** The word that counts this thread's holds in `mode`, which is one bit. */
export function ownCount(list: number, mode: number): number {
  for (let node = firstOf(list); node !== 0; node = nextOf(node)) {
    if (threadOf(node) === threadId && i32[node * 2 + MODE] === mode) return node * 2 + STATE;
  }
  return addCount(list, mode);
}

function addCount(list: number, mode: number): number {
  for (const node of nodesOf(list)) if (i32[node * 2 + STATE] === 0 && !isAlive(threadOf(node))) remove(list, node, 0);
  const node = allocateNode();
  append(list, node, mode, 0);
  return node * 2 + STATE;
}

/** The number of holds in any of `modes`. */
export function countHolds(list: number, modes: number): number {
  let count = 0;
  for (let node = firstOf(list); node !== 0; node = nextOf(node)) {
    if ((i32[node * 2 + MODE] & modes) !== 0) count += i32[node * 2 + STATE];
  }
  return count;
}

function holdings(list: number, modes: number): number[] {
  return nodesOf(list).filter((node) => (i32[node * 2 + MODE] & modes) !== 0 && i32[node * 2 + STATE] > 0);
}

/** The threads that have a hold in any of `modes`. */
export function holdersOf(list: number, modes: number): number[] {
  return holdings(list, modes).map(threadOf);
}

/** Forgets the holds in `modes` of the threads that `isChosen`, and returns their number. */
export function dropHolds(list: number, modes: number, isChosen: (thread: number) => boolean): number {
  let count = 0;
  for (const node of holdings(list, modes).filter((node) => isChosen(threadOf(node)))) {
    count += i32[node * 2 + STATE];
    i32[node * 2 + STATE] = 0;
  }
  return count;
}

/** Whether the thread `id` has ended. */
export function isDead(id: number): boolean {
  return !isAlive(id);
}
