/** When the host may exit, and shutting the pool down. Workers keep the process alive only as the host bids. */

import { i32 } from "../../heap/memory.ts";
import { wake } from "../../heap/threads/table.ts";
import { onWake } from "../../heap/threads/wake.ts";
import { withCode } from "../../platform/errors.ts";
import { createHold, scheduleChore, startTimer } from "../../platform/event_loop.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import * as L from "../layout.ts";
import { hasMail, onIdle, watchMail } from "../client/completions.ts";
import { isPoolHost, members, onPoolJoin, pool, withPool, workers } from "../members.ts";
import { detailsOf, forEachRecord } from "../records.ts";
import { hasAnyWork, rouseAll } from "../queue/notify.ts";
import { started } from "./supervisor.ts";

/** How many times, a millisecond apart, the host looks for its workers to have gone to sleep. */
const MOST_LOOKS = 100;
/** How long a shutdown waits for a thread whose only task was aborted or timed out, in milliseconds. */
const OVERDUE_GRACE = 1000;

const setHolding = createHold();
let isLooking = false;
let shuttingDown: Promise<void> | undefined;

/**
 * The host has no run of its own pending. It stays for other members' runs; and for a moment while a worker ends its
 * turn, since that is when a task's unhandled rejection comes to light.
 */
function linger(looks = 0): void {
  // Set first: a member that stops waiting clears its word and then reads this one.
  Atomics.store(i32, pool + L.LINGERING, 1);
  const [isAwaited, isSettling] = withPool(() => [
    members().some((member) => i32[member * 2 + L.CLOSED] === 0 && Atomics.load(i32, member * 2 + L.AWAITING) !== 0),
    workers().some((worker) => i32[worker * 2 + L.MODE] === L.AWAKE && i32[worker * 2 + L.IN_TASK] === 0),
  ]);
  if (!isAwaited) Atomics.store(i32, pool + L.LINGERING, 0);
  setHolding(isAwaited);
  if (hasMail()) watchMail();
  if (!isSettling || isLooking || looks === MOST_LOOKS) return;
  isLooking = true;
  // A chore does not hold the process, so the workers do until the next look.
  const threads = [...started.values()].map(({ thread }) => thread);
  for (const thread of threads) thread.ref();
  scheduleChore(1, () => {
    for (const thread of threads) thread.unref();
    isLooking = false;
    linger(looks + 1);
  });
}

/** Waits for the queued and running tasks, and then for every worker to end. Later tasks start new ones. */
export function shutDown(): Promise<void> {
  if (!isPoolHost) {
    const message =
      "Cannot shut the pool down from one of its own threads: call shutdown() in the thread that began it";
    return Promise.reject(withCode("ERR_INVALID_STATE", new Error(message)));
  }
  try {
    reserveStack();
  } catch (error) {
    return Promise.reject(error);
  }
  return pool === 0 ? Promise.resolve() : shuttingDown ??= drain().finally(() => shuttingDown = undefined);
}

async function drain(): Promise<void> {
  Atomics.store(i32, pool + L.DRAINING, 1);
  rouseAll();
  for (const id of started.keys()) wake(id);
  for (let overdueFor = 0; overdueFor < OVERDUE_GRACE && (started.size > 0 || hasAnyWork());) {
    overdueFor = withPool(isOnlyOverdueLeft) ? overdueFor + 2 : 0;
    await new Promise<void>((resolve) => startTimer(2, resolve));
  }
  Atomics.store(i32, pool + L.DRAINING, 0);
}

function isOnlyOverdueLeft(): boolean {
  if (hasAnyWork() || i32[pool + L.STUCK] === 0) return false;
  let isAwaited = false;
  forEachRecord((record, state) => {
    const details = detailsOf(record);
    if (state === L.RUNNING && (details === 0 || i32[details * 2 + L.OVERDUE] === 0)) isAwaited = true;
  });
  return !isAwaited;
}

onPoolJoin(() => {
  if (!isPoolHost) return;
  onIdle(linger);
  onWake(() => i32[pool + L.LINGERING] !== 0 && linger());
});
