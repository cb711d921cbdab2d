/** When the host may exit. Workers never keep the process alive by themselves. */

import { i32 } from "../../heap/memory.ts";
import { createHold, scheduleChore } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { members, scheduler, withLock } from "../members.ts";
import { workerThreads } from "./threads.ts";

/** How many times, a millisecond apart, the host looks for its workers to have gone to sleep. */
const MOST_LOOKS = 100;

const setHolding = /* @__PURE__ */ createHold();
let isLooking = false;

/**
 * Keeps the host alive, now that it has no task of its own pending, while another member awaits a result. It also stays
 * for a moment while a worker ends its turn, since that is when a task's unhandled rejection comes to light.
 *
 * @param checkCompletions Delivers what such a worker has sent. It is called after each look.
 */
export function keepAliveForOthers(checkCompletions: () => void, looks = 0): void {
  // This is set first, because a member that stops waiting clears its own word and then reads this one.
  Atomics.store(i32, scheduler + L.HOST_WAITS, 1);
  const [isAwaited, isSettling] = withLock(() => {
    const living = members().filter((member) =>
      i32[member * 2 + L.END] === 0 && i32[member * 2 + L.OUTDATED] !== L.ABANDONED
    );
    return [
      living.some((member) => Atomics.load(i32, member * 2 + L.AWAITING) !== 0),
      living.some((member) => i32[member * 2 + L.STATUS] === L.AWAKE && i32[member * 2 + L.SYNC_TASKS] === 0),
    ];
  });
  if (!isAwaited) Atomics.store(i32, scheduler + L.HOST_WAITS, 0);
  setHolding(isAwaited);
  checkCompletions();
  if (!isSettling || isLooking || looks === MOST_LOOKS) return;
  isLooking = true;
  // A chore does not hold the process, so the workers do until the next look.
  const workers = workerThreads();
  for (const { thread } of workers) thread.ref();
  scheduleChore(1, () => {
    for (const { thread } of workers) thread.unref();
    isLooking = false;
    keepAliveForOthers(checkCompletions, looks + 1);
  });
}
