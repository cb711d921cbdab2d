/** Lists of which the process has one. */

import { allocateList } from "../../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { withSpinLock } from "../../heap/spin_lock.ts";
import { f64 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { ensureEntry, ENTRY_VALUE, ENTRY_WORDS } from "../../heap/registry.ts";
import { spinLockOf } from "./nodes.ts";

/** The first of the `count` slots that the process keeps for ever under `name`, which begin as 0. In an operation. */
export function slotsNamed(name: string, count: number): number {
  const entry = ensureEntry(name);
  return withSpinLock((entry + ENTRY_WORDS) * 2, () => {
    if (cellOf(f64[entry + ENTRY_VALUE]) === 0) {
      f64[entry + ENTRY_VALUE] = reference(allocateList(count, 0), TAG_INTERNAL);
    }
    return cellOf(f64[entry + ENTRY_VALUE]) + 1;
  });
}

/** Returns a function that runs its argument in an operation, under the spin lock of the process's list `name`. */
export function processList(name: string): <T>(action: (list: number) => T) => T {
  let list = 0;
  return (action) =>
    inOperation(() => {
      list ||= slotsNamed(name, 2);
      return withSpinLock(spinLockOf(list), () => action(list));
    });
}
