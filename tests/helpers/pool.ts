// Looking inside the default pool.
import { defaultPool } from "../../src/scheduler/pool.ts";
import { snapshotOf } from "../../src/scheduler/queue/inspect.ts";

/** The pool's workers and its tasks. */
export const poolInfo = () => snapshotOf(defaultPool.address);
