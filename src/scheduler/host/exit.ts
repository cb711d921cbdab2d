/** When the host's event loop has run empty, it lets its workers finish what their tasks left pending. */

import { i32 } from "../../heap/memory.ts";
import { isAlive, wake } from "../../heap/threads/table.ts";
import { park, wakeCount } from "../../heap/threads/wake.ts";
import { now, onNextTurn } from "../../platform/event_loop.ts";
import { process } from "../../platform/runtime.ts";
import { relayOutput } from "../../platform/threads/output.ts";
import { checkCompletions } from "../client/completions.ts";
import { pending } from "../client/delivery.ts";
import * as L from "../layout.ts";
import { isDedicated, pools, withLock } from "../members.ts";
import { unparkAll } from "../queue/notify.ts";
import { describeCutOff, DISPOSE_TIMEOUT, PENDING_WORK_TIMEOUT } from "../worker/last_work.ts";
import { abandonWorker } from "./shutdown.ts";
import { type Child, workerThreads } from "./threads.ts";

/** How much longer than its own limits a worker is waited for, in milliseconds. */
const MARGIN = 500;

/** How many calls the living actors had taken when the event loop was last empty. */
let actorCallsSeen = 0;

/**
 * Ends the workers that can be ended, and waits for them. It blocks, since there is nothing else left to do, and a wait
 * in the event loop would have the program's `beforeExit` listeners called again. On Bun a worker's exit does that
 * anyway.
 */
export function finishWorkers(): void {
  // Another listener may have given the program more to do.
  if (pending > 0 || workerThreads().length === 0) return;
  const all = withLock(pools);
  finishPools(all.filter((pool) => !isDedicated(pool)));
  finishActors(all.filter((pool) => isDedicated(pool) && Atomics.load(i32, pool + L.THREADS) > 0));
}

/**
 * No new thread would have an actor's state, so actors end last. A `beforeExit` listener may just have begun work that
 * will call one, which cannot be seen from here. So they end only when the loop is empty again with no call in between.
 */
function finishActors(all: number[]): void {
  const calls = all.reduce((sum, pool) => sum + Atomics.load(i32, pool + L.PICKS), 0);
  if (calls === actorCallsSeen) return finishPools(all);
  actorCallsSeen = calls;
  onNextTurn(() => {});
}

function finishPools(all: number[]): void {
  const workers = workerThreads().filter((worker) => all.includes(worker.pool) && canEnd(worker));
  if (workers.length === 0) return;
  for (const pool of all) Atomics.add(i32, pool + L.DRAINING, 1);
  withLock(() => workers.filter(({ member }) => i32[member * 2 + L.ASYNC_TASKS] > 0).forEach(abandonWorker));
  all.forEach(unparkAll);
  for (const { id } of workers) wake(id);
  const start = now();
  const timeLeft = (): number => Math.max(...workers.map(timeoutOf)) - (now() - start);
  for (let seen = wakeCount(), left; (left = timeLeft()) > 0; seen = wakeCount()) park(seen, left);
  for (const pool of all) Atomics.sub(i32, pool + L.DRAINING, 1);
  relayOutput();
  checkCompletions();
  if (!workers.some(({ id }) => isAlive(id))) return;
  process.emitWarning(describeCutOff("a callback that was still running"), { code: "ERR_WORK_CUT_OFF" });
}

/** Nobody awaits the tasks that are left now, so a thread that has any is waited for only to dispose of its values. */
function canEnd({ id, member }: Child): boolean {
  if (!isAlive(id) || i32[member * 2 + L.STATUS] === L.STARTING || i32[member * 2 + L.SYNC_TASKS] > 0) return false;
  return i32[member * 2 + L.ASYNC_TASKS] === 0 || i32[member * 2 + L.HAS_THREAD_LOCALS] !== 0;
}

/** A worker that has not even retired is stuck in a callback, and will never get to its thread-local values. */
function timeoutOf({ id, member }: Child): number {
  if (!isAlive(id)) return 0;
  const hasRetired = Atomics.load(i32, member * 2 + L.STATUS) === L.NOT_WORKING;
  return MARGIN + PENDING_WORK_TIMEOUT + (hasRetired ? DISPOSE_TIMEOUT : 0);
}
