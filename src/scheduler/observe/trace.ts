/** The events of a task that go to a trace with its name. Call these only if `isTracing`. */

import { f64, i32 } from "../../heap/memory.ts";
import { TASK_STARTED, TASK_SUBMITTED } from "../../heap/trace_log.ts";
import { logEvent } from "../../heap/tracing.ts";
import { decode } from "../../objects/handles/slots.ts";
import * as L from "../layout.ts";
import { ownPool } from "../members.ts";
import { nameOfTask } from "../queue/inspect.ts";

/** The owner of `record` is about to submit it. */
export function logSubmission(record: number): void {
  logEvent(TASK_SUBMITTED, record, 0, () => nameOfTask(record));
}

/** This thread is about to call the function of `record`. */
export function logStart(record: number): void {
  const pool = i32[record * 2 + L.POOL];
  const isWorker = ownPool === pool;
  logEvent(
    TASK_STARTED,
    record,
    Number(isWorker),
    () => `${decode(f64[pool / 2 + L.POOL_NAME])}\n${nameOfTask(record)}`,
  );
}
