/** With `maxThreads: 0`, a thread that submits runs the queue itself. All else is as with workers, copying included. */

import { i32 } from "../../heap/memory.ts";
import { outsideAsyncContext } from "../../platform/async_context.ts";
import { onNextTurn } from "../../platform/event_loop.ts";
import * as L from "../layout.ts";
import { withLock } from "../members.ts";
import { hasAnyWork, notify } from "../queue/notify.ts";
import { pick } from "../queue/queue.ts";
import { execute, OUTSIDE_LOOP } from "../worker/execute.ts";
import { watchCompletions } from "./completions.ts";

const scheduled = new Set<number>();

/** Has this thread run the tasks of `pool`, one in each turn of its event loop. */
export function runInline(pool: number): void {
  if (scheduled.has(pool)) return;
  outsideAsyncContext(() => onNextTurn(() => runNext(pool)));
  scheduled.add(pool);
}

async function runNext(pool: number): Promise<void> {
  const record = i32[pool + L.MAX_THREADS] === 0 ? withLock(() => pick(pool)) : 0;
  if (record !== 0) await execute(record, OUTSIDE_LOOP);
  scheduled.delete(pool);
  watchCompletions();
  if (!hasAnyWork(pool)) return;
  if (i32[pool + L.MAX_THREADS] === 0) runInline(pool);
  else notify(pool, true);
}
