/** `parallel.sort`. Tasks only read the target. The caller writes it at the end, so a failure leaves it as it was. */

import { arrayCellOf } from "../../collections/array/array.ts";
import type { Elements } from "../../collections/table/column_types.ts";
import { isTable } from "../../collections/table/cell.ts";
import { isHandle } from "../../objects/handles/handles.ts";
import { checkKillOfSteps } from "../call.ts";
import { badArgument, type Plan } from "../options.ts";
import { sortArray } from "./by_comparator.ts";
import { sortTable, sortTypedArray } from "./by_key.ts";

/** A column's name, or that name after a minus sign for descending order. */
export type SortColumn<Name extends string> = Name | `-${Name}`;

/** `parallel.sort`. */
export async function sort(plan: Plan, target: unknown, by: unknown): Promise<unknown> {
  checkKillOfSteps(plan, "sort");
  if (isTable(target)) await sortTable(plan, target, by);
  else if (arrayCellOf(target) !== 0) await sortArray(plan, target as object, by);
  else if (!ArrayBuffer.isView(target) || !isHandle(target)) {
    throw badArgument(
      "the target of a sort",
      target,
      "a collections.Table, a collections.Array or a shared typed array",
    );
  } else if (by === undefined) await sortTypedArray(plan, target as Elements);
  else throw badArgument("the order of a typed array", by, "none, and reverse the result for descending order");
  return target;
}
