/**
 * The `taskpool` namespace as ArkTS source gets it.
 *
 * @module
 */

import { groupOf } from "../taskpool/group.ts";
import * as strict from "../taskpool/namespace.ts";

export * from "../taskpool/namespace.ts";

/** Cancels a task or a group. A group counts as running in its own promise's callbacks, where this does nothing. */
export function cancel(target: strict.Task | strict.TaskGroup | number): void {
  if (!groupOf(target)?.hasJustEnded) strict.cancel(...arguments as unknown as [number]);
}
