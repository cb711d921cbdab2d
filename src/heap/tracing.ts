/** Writing to the log of `trace_log.ts` from outside the heap's own code. */

import { inOperation } from "./operation.ts";
import { ensureEntry } from "./registry.ts";
import { ASYNC_WAIT_BEGAN, NAME_PREFIX, WAIT_BEGAN, writeEvent } from "./trace_log.ts";

let waits = 0;

/** Logs an event, outside any operation. `getName` is called inside one. */
export function logEvent(kind: number, subject: number, detail = 0, getName?: () => string): void {
  try {
    inOperation(() => writeEvent(kind, subject, detail, getName ? ensureEntry(NAME_PREFIX + getName()) : 0));
  } catch { /* The trace loses an event, rather than the program a task or a lock. */ }
}

/** Logs that this thread begins to wait in `queue`, and returns the detail of the event that ends the wait. */
export function logWait(queue: number, name: string, isAsync: boolean): number {
  waits = waits % 2 ** 30 + 1;
  logEvent(isAsync ? ASYNC_WAIT_BEGAN : WAIT_BEGAN, queue, waits, () => name);
  return waits;
}
