/**
 * Sorting a shared array with a comparator.
 *
 * The tasks sort indexes into a snapshot. First each sorts one part. Then one sorts the whole, which is a merge,
 * because the engines' own sort finds the runs that are in order already. Last, the caller rearranges the array.
 */

import { beginRead, change, checkWritable, NO_ALLOCATION } from "../../collections/access.ts";
import { checkNotLocallyFrozen, SendableArray } from "../../collections/array/array.ts";
import { copyRaws, firstSlot, replaceRange } from "../../collections/array/store.ts";
import { sortedIndexes } from "../../collections/array/writes.ts";
import { type Elements, nativeView, sharedArray } from "../../collections/table/column_types.ts";
import { cellOfHandle } from "../../objects/handles/handles.ts";
import { callerOfTask, checkCall, isThenable, threadsFor } from "../call.ts";
import { badArgument, type Plan } from "../options.ts";
import { rowNumbers } from "./keys.ts";
import { changedMeanwhile, exposeOwnTasks, inSteps } from "./steps.ts";

type Comparator = (a: unknown, b: unknown) => number;

const LEAST_ELEMENTS_PER_TASK = 1024;
const COMPARISONS_PER_CHECK = 64;

/** `parallel.sort` of a shared array. */
export async function sortArray(plan: Plan, array: object, compare: unknown = compareAsStrings): Promise<void> {
  checkCall(compare, plan);
  const cell = cellOfHandle(array);
  checkWritable(array, cell);
  checkNotLocallyFrozen(array);
  const version = beginRead(cell);
  const snapshot = SendableArray.prototype.slice.call(array);
  const { length } = snapshot;
  if (length < 2) return;
  const order = sharedArray(Int32Array, rowNumbers(length));
  const parts = Math.min(threadsFor(plan), Math.ceil(length / LEAST_ELEMENTS_PER_TASK));
  const edge = (part: number): number => Math.floor(length * part / parts);
  await inSteps(plan, async (step) => {
    await step(compare, Array.from({ length: parts }, (_, n) => [snapshot, order, edge(n), edge(n + 1)]), sortPart);
    if (parts > 1) await step(compare, [[snapshot, order, 0, length]], sortPart);
  });
  const indexes = nativeView(order, Int32Array);
  checkNotLocallyFrozen(array);
  const isDone = change(array, cell, NO_ALLOCATION, (found) => {
    if (found !== version) return false;
    const raws = copyRaws(firstSlot(cell), length);
    const sorted = new Float64Array(length);
    for (let at = 0; at < length; at++) sorted[at] = raws[indexes[at]];
    replaceRange(cell, 0, length, length, sorted);
    return true;
  });
  if (!isDone) throw changedMeanwhile("array");
}

/** A task: sorts the indexes in `shared` from `from` up to `to`, by the elements that they name. */
function sortPart(
  compare: Comparator,
  snapshot: SendableArray<unknown>,
  shared: Elements,
  from: number,
  to: number,
): void {
  const caller = callerOfTask();
  const order = nativeView(shared, Int32Array).subarray(from, to);
  const before = order.slice();
  let comparisons = 0;
  const sorted = sortedIndexes(Array.from(before, (index) => snapshot.at(index)), (a, b) => {
    const result = compare(a, b);
    if (comparisons++ % COMPARISONS_PER_CHECK !== 0) return result;
    if (isThenable(result)) throw badArgument("the comparator", compare, "a function that returns a number at once");
    if (caller.hasCancelled()) throw new Error("The sort was cancelled");
    return result;
  });
  for (let at = 0; at < sorted.length; at++) order[at] = before[sorted[at]];
}

/** The order of `Array#sort` when it has no comparator. */
function compareAsStrings(a: unknown, b: unknown): number {
  const [first, second] = [String(a), String(b)];
  return first < second ? -1 : first > second ? 1 : 0;
}

exposeOwnTasks(import.meta.url, { sortPart, compareAsStrings });
