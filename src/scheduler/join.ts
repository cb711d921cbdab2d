/** What every member does before its first use of the scheduler. This is where its listeners are installed. */

import { i32 } from "../heap/memory.ts";
import { onThreadExit } from "../heap/threads/table.ts";
import { observeParking, onWake } from "../heap/threads/wake.ts";
import { reserveStack } from "../platform/engine/stack.ts";
import { onReload } from "../platform/modules/reloads.ts";
import { relayBeforeBlocking } from "../platform/threads/output.ts";
import { threadBrief } from "../platform/threads/threads.ts";
import { checkCompletions, watchCompletions } from "./client/completions.ts";
import { rejectCutOffTasks } from "./client/delivery.ts";
import { reap, workerExited } from "./host/reaping.ts";
import { endChildren, type MemberData } from "./host/threads.ts";
import * as L from "./layout.ts";
import { becomeMember, isDedicated, isHost, ownMember, pools, scheduler, withLock } from "./members.ts";
import { addLink, readPorts } from "./ports.ts";
import { outdateWorkers } from "./queue/notify.ts";

/** Joins the parent's scheduler, or makes one if this thread is a host. It starts no thread. */
export function joinScheduler(): void {
  if (scheduler !== 0) return;
  // A thread that joined only in part would never hear of its results.
  reserveStack();
  const data = threadBrief?.data as MemberData | undefined;
  becomeMember(data);
  if (data !== undefined) addLink({ thread: i32[scheduler + L.HOST_THREAD], pool: 0, port: data.port });
  onWake(() => {
    readPorts();
    if (rejectCutOffTasks()) watchCompletions();
    checkCompletions();
  });
  observeParking({ beforeSleep: () => (readPorts(), relayBeforeBlocking(), Infinity) });
  // An actor keeps its thread, and so its old code, rather than lose its state.
  onReload(() => withLock(pools).filter((pool) => !isDedicated(pool)).forEach(outdateWorkers));
  onThreadExit((code) => {
    if (!isHost) reap(ownMember, () => workerExited(code));
    endChildren();
  });
}
