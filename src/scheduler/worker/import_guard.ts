/** Refusing modules that start work as a worker imports them, since every thread would start it again. */

import { i32 } from "../../heap/memory.ts";
import { exposureOf } from "../../objects/modules/exports.ts";
import { modulesLoading, unguardedModule } from "../../objects/modules/loading.ts";
import { withCode } from "../../platform/errors.ts";
import { isGuardInDoubt } from "../../platform/modules/entry_guard.ts";
import { LIBRARY_URL } from "../../platform/modules/locations.ts";
import { isBooting } from "../../platform/threads/spawn.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import * as L from "../layout.ts";
import { hasUnfinishedTask, ownMember } from "../members.ts";

let bootViolation: Error | undefined;
/** Whether this thread started from a bundle whose program may be running again here, after an `await` or a timer. */
let mayBeRerun = false;

/**
 * Throws if this is a pool thread and the caller is the top level of a module that it is importing. Every thread would
 * do the same, so the program would run twice, or for ever. `task` is the function being submitted, if any.
 */
export function refuseWhileImporting(action: string, task?: unknown): void {
  if (mayBeRerun) refuseOutsideTasks(action);
  if (isHostThread || (modulesLoading.size === 0 && !isBooting)) return;
  if (isBooting) {
    modulesLoading.add(LIBRARY_URL);
    throw bootViolation = unguardedModule(action);
  }
  // An async task that began earlier may go on while a module loads, and is innocent.
  if (i32[ownMember * 2 + L.ASYNC_TASKS] === 0 || modulesLoading.has(exposureOf(task)?.url ?? "")) {
    throw unguardedModule(action);
  }
}

function refuseOutsideTasks(action: string): void {
  if (hasUnfinishedTask()) return;
  const message = `Cannot ${action} from a pool thread that is in no task: the program in the bundle ${LIBRARY_URL} ` +
    "seems to be running again there. Put what it does inside `if (isHostThread) { ... }`, and have each task await " +
    "the work that it starts";
  throw withCode("ERR_UNGUARDED_ENTRY", new Error(message));
}

/** Fails this thread's start if the bundle that it started from has no guard, even if that caught the error. */
export function throwIfUnguarded(): void {
  if (bootViolation !== undefined) throw bootViolation;
  mayBeRerun = isGuardInDoubt();
}
