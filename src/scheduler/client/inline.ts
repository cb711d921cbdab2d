/** With `maxThreads: 0`, a thread that submits runs the queue itself. All else is as with workers, copying included. */

import { i32 } from "../../heap/memory.ts";
import { outsideAsyncContext } from "../../platform/async_context.ts";
import { onNextTurn } from "../../platform/event_loop.ts";
import { execute } from "../worker/execute.ts";
import * as L from "../layout.ts";
import { watchMail } from "./completions.ts";
import { ownMember, pool, withPool } from "../members.ts";
import { pick } from "../queue/queue.ts";
import { hasAnyWork, helpers, summon } from "../queue/notify.ts";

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
