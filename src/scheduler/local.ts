/** With `maxThreads: 0`, a thread that submits runs the queue itself. All else is as with workers, copying included. */

import { i32 } from "../heap/memory.ts";
import { outsideAsyncContext } from "../runtime/async_context.ts";
import { onNextTurn } from "../runtime/event_loop.ts";
import { execute } from "./execute.ts";
import * as L from "./layout.ts";
import { watchMail } from "./mail.ts";
import { ownMember, pool, withPool } from "./pool.ts";
import { pick } from "./queue.ts";
import { hasAnyWork, helpers, summon } from "./summon.ts";

let isScheduled = false;

helpers.runHere = () => {
  if (isScheduled) return;
  outsideAsyncContext(() => onNextTurn(runNext));
  isScheduled = true;
};

async function runNext(): Promise<void> {
  const record = i32[pool + L.MAX_THREADS] === 0 ? withPool(() => pick(ownMember)) : 0;
  if (record !== 0) await execute(record);
  isScheduled = false;
  watchMail();
  if (hasAnyWork()) summon(true);
}
