/**
 * The workers that this thread has started, and the count of all in the process.
 *
 * The count is a raw word of a registry entry, changed atomically by the thread that starts a worker: up before the
 * start, and down after the exit or as that thread itself ends.
 *
 * @module
 */

import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { ensureEntry, ENTRY_WORDS } from "../../heap/registry.ts";
import { onThreadExit } from "../../heap/threads/table.ts";
import { MAX_WORKERS, tooManyWorkers } from "./errors.ts";

/** A running worker. */
export interface Child {
  /** Asks it to end. */
  stop(): void;
}

const children = new Set<Child>();
let countWord = 0;
let onNoneLeft: (() => void) | undefined;

/**
 * Counts a worker that is about to start.
 *
 * @throws {BusinessError} 10200003 if the process has its full number.
 */
export function addChild(child: Child): void {
  if (countWord === 0) {
    countWord = inOperation(() => (ensureEntry("worker:count") + ENTRY_WORDS) * 2);
    onThreadExit(() => {
      if (children.size > 0) Atomics.sub(i32, countWord, children.size);
      children.clear();
    });
  }
  if (Atomics.add(i32, countWord, 1) >= MAX_WORKERS) {
    Atomics.sub(i32, countWord, 1);
    throw tooManyWorkers();
  }
  children.add(child);
  if (onNoneLeft !== undefined) queueMicrotask(child.stop);
}

/** Forgets a worker that has ended. */
export function removeChild(child: Child): void {
  if (children.delete(child)) Atomics.sub(i32, countWord, 1);
  if (children.size === 0) onNoneLeft?.();
}

/** Asks every worker to end, and calls `callback` once they have. The runtime would kill them in mid-step. */
export function stopChildren(callback: () => void): void {
  onNoneLeft = callback;
  if (children.size === 0) callback();
  for (const child of children) child.stop();
}
