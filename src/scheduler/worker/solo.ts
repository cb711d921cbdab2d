/**
 * Tiny tasks go faster on one worker than on several, which would spend more on each other's cache misses than they
 * gain. So a worker whose recent tasks were all tiny becomes the **sprinter**, and the others stand back.
 *
 * The role is only a hint, and any thread may clear it. No work depends on it: a worker that stands back does so as
 * the watcher (see `scheduler/queue/notify.ts`), or leaves one behind, and the watcher ends the sprint if the queue stops moving.
 */

import { i32 } from "../../heap/memory.ts";
import { threadId } from "../../heap/threads/table.ts";
import { SPRINTER } from "../layout.ts";
import { pool } from "../members.ts";

/** A task that takes less than this many milliseconds is tiny. */
const TINY_TASK = 0.003;
/** Tasks are judged by their mean over this many, and a sprint survives one bad window, which may be a hiccup. */
const WINDOW = 256;

/** Whether this worker's last task, or last few, were tiny. */
export let wasTiny = false;

let credit = 0;
let windowTasks = 0;
let windowTime = 0;

/** Notes that this worker has spent `time` milliseconds on `count` tasks. */
export function noteTasks(count: number, time: number): void {
  wasTiny = time < count * TINY_TASK;
  windowTime += time;
  if ((windowTasks += count) < WINDOW) return;
  credit = windowTime < windowTasks * TINY_TASK ? 2 : Math.max(credit - 1, 0);
  windowTasks = windowTime = 0;
  if (credit === 0) stopSprinting();
  else offerToSprint();
}

/** Becomes the sprinter, if this worker's recent tasks were tiny and there is none. */
export function offerToSprint(): void {
  if (credit > 0 && i32[pool + SPRINTER] === 0) Atomics.compareExchange(i32, pool + SPRINTER, 0, threadId);
}

export function stopSprinting(): void {
  if (isSprinting()) Atomics.compareExchange(i32, pool + SPRINTER, threadId, 0);
}

export function isSprinting(): boolean {
  return i32[pool + SPRINTER] === threadId;
}

export function isAnotherSprinting(): boolean {
  const sprinter = i32[pool + SPRINTER];
  return sprinter !== 0 && sprinter !== threadId;
}

/** Ends any worker's sprint, since the tasks are no longer tiny, and keeps this one from starting its own. */
export function endSprint(): void {
  credit = 0;
  if (i32[pool + SPRINTER] !== 0) Atomics.store(i32, pool + SPRINTER, 0);
}
