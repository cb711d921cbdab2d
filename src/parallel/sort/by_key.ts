/**
 * Sorting tables and typed arrays.
 *
 * The caller samples the keys' first words, and gives each task a range of them. A task picks out the rows in its
 * range, sorts them, and copies them to their final places in a second set of columns, so nothing needs merging.
 * Only when every task has succeeded does the caller copy those columns back, in one go.
 *
 * That would undo whatever was written meanwhile, so the caller first checks that the columns have the checksum that
 * they began with. Nothing can stop another thread from writing to a typed array during that last check and copy.
 */

import { frozenCollection } from "../../collections/errors.ts";
import { type Elements, sharedArray, STORAGE } from "../../collections/table/column_types.ts";
import { noSuchColumn } from "../../collections/table/errors.ts";
import { SharedStrings } from "../../collections/table/string_column.ts";
import { contentsOfTable, watchForWrites } from "../../collections/table/cell.ts";
import { inOperation } from "../../heap/operation.ts";
import { isFrozen } from "../../objects/handles/values.ts";
import { checkCall, threadsFor } from "../call.ts";
import { badArgument, type Plan } from "../options.ts";
import { checksumOf } from "./checksum.ts";
import { bitsOf, rankStrings, readerOf, rowNumbers, type SortKey } from "./keys.ts";
import { type KeyReader, sortByKey } from "./radix.ts";
import { changedMeanwhile, exposeOwnTasks, inSteps, type Step } from "./steps.ts";

/** So few rows are sorted in less time than it takes to start a thread, and without holding up the event loop. */
const MOST_SORTED_HERE = 4096;
const LEAST_ROWS_PER_TASK = 2 ** 14;
/** Every task reads every row's first word, so very many tasks would mostly repeat each other's work. */
const MOST_TASKS = 16;
const SAMPLES_PER_TASK = 256;
const ROWS_PER_BLOCK = 4096;

/** What all the tasks of one sort are given. */
interface Job {
  readonly keys: readonly SortKey[];
  readonly columns: readonly Elements[];
  readonly sorted: readonly Elements[];
}

/** Where a task's rows begin and end among the sorted ones. */
type Placed = [start: number, end: number];

/** `parallel.sort` of a shared typed array. */
export async function sortTypedArray(plan: Plan, array: Elements): Promise<void> {
  checkCall(sortRange, plan);
  const type = array[Symbol.toStringTag].slice(0, -"Array".length).toLowerCase() as SortKey["type"];
  const keys = [{ values: array, type, isDescending: false }];
  const sorted = [sharedArray(STORAGE[type].Plain, array.length)];
  const job = { keys, columns: [array], sorted };
  const checksum = checksumOf(job.columns);
  const isWhole = await stepsFor(plan, array.length, (step) => sortCopies(plan, step, job));
  if (!isWhole || checksumOf(job.columns) !== checksum) throw changedMeanwhile("array");
  inOperation(copyingBack(job), array);
}

/** `parallel.sort` of a table. */
export async function sortTable(plan: Plan, table: object, by: unknown): Promise<void> {
  const { schema, length, columns: own } = contentsOfTable(table);
  const wanted = namesOf(by).map((name) => {
    const isDescending = name.startsWith("-") && !schema.some(([other]) => other === name);
    const bare = isDescending ? name.slice(1) : name;
    const index = schema.findIndex(([other]) => other === bare);
    if (index < 0) throw noSuchColumn(`sort by "${name}"`, bare, schema);
    return { column: own[index], type: schema[index][1], isDescending };
  });
  const checkWritable = (): void => {
    for (const part of [table, ...own]) if (isFrozen(part)) throw frozenCollection(part);
  };
  checkWritable();
  checkCall(sortRange, plan);

  const writeIfUnchanged = watchForWrites(table);
  const elementsOf = (column: unknown): Elements =>
    SharedStrings.is(column) ? SharedStrings.sharedCodesOf(column) : column as Elements;
  const columns = own.map(elementsOf);
  const sorted = schema.map(([, type]) => sharedArray(STORAGE[type].Plain, length));
  const checksum = checksumOf(columns);
  const isWhole = await stepsFor(plan, length, async (step) => {
    const ranks = await step(rankStrings, wanted.filter(({ type }) => type === "string").map(({ column }) => [column]));
    const keys = wanted.map(({ column, type, isDescending }) =>
      type === "string"
        ? { values: ranks.shift(), type: "int32", isDescending }
        : { values: column, type, isDescending }
    );
    return sortCopies(plan, step, { keys: keys as SortKey[], columns, sorted });
  });
  checkWritable();
  // A column of strings gets other codes when it outgrows its dictionary.
  const hasSameCodes = own.every((column, index) => elementsOf(column) === columns[index]);
  const isUnchanged = isWhole && hasSameCodes && checksumOf(columns) === checksum;
  const copyBack = copyingBack({ columns, sorted });
  if (!isUnchanged || !inOperation(() => writeIfUnchanged(copyBack), table)) throw changedMeanwhile("table");
}

function namesOf(by: unknown): readonly string[] {
  const names = typeof by === "string" ? [by] : by;
  if (Array.isArray(names) && names.length > 0 && names.every((name) => typeof name === "string")) return names;
  throw badArgument("the order of a table", by, 'the names of one or more columns, such as ["-ms", "id"]');
}

/** Runs the steps of a sort of `length` rows: on the pool, or in this thread if they are few. */
function stepsFor<T>(plan: Plan, length: number, work: (step: Step) => Promise<T>): Promise<T> {
  const here: Step = (task, lists) => Promise.resolve(lists.map((args) => (task as typeof Array.of)(...args)));
  return inSteps(plan, (step) => work(length <= MOST_SORTED_HERE ? here : step));
}

/** Fills the job's sorted columns. Resolves to false if the keys changed under the tasks, which then miss rows. */
async function sortCopies(plan: Plan, step: Step, job: Job): Promise<boolean> {
  const { length } = job.columns[0];
  const tasks = Math.min(threadsFor(plan), MOST_TASKS, Math.ceil(length / LEAST_ROWS_PER_TASK));
  const bounds = [-Infinity, ...splitters(readerOf(job.keys), length, tasks), Infinity];
  const placed = await step(sortRange, bounds.slice(1).map((high, index) => [job, bounds[index], high])) as Placed[];
  return placed.every(([start], index) => start === (placed[index - 1]?.[1] ?? 0));
}

/** First words that cut the rows into about equal `parts`. There are fewer where many rows have the same word. */
function splitters(read: KeyReader, length: number, parts: number): number[] {
  if (parts < 2) return [];
  const count = parts * SAMPLES_PER_TASK;
  // Multiples of the golden ratio spread evenly, and fall in step with no period that the data may have.
  const rows = rowNumbers(count).map((sample) => sample * 0.6180339887498949 % 1 * length);
  const words = new Int32Array(count);
  read(0, rows, words, 0, count);
  words.sort();
  const cuts = Array.from({ length: parts }, (_, part) => words[part * SAMPLES_PER_TASK]);
  return [...new Set(cuts)].slice(1);
}

/** A task: sorts the rows whose first word is from `low` up to `high`. */
function sortRange({ keys, columns, sorted }: Job, low: number, high: number): Placed {
  const read = readerOf(keys);
  const { order, start } = rowsInRange(read, columns[0].length, low, high);
  if (order.length > 0) sortByKey(order, read);
  columns.forEach((column, index) => {
    const gather = column.BYTES_PER_ELEMENT === 8 ? gatherPairs : gatherSingles;
    gather(bitsOf(column), order, bitsOf(sorted[index]), start);
  });
  return [start, start + order.length];
}

/** The rows whose first word is in the range, and the number of those below it. */
function rowsInRange(read: KeyReader, length: number, low: number, high: number): { order: Int32Array; start: number } {
  const order = new Int32Array(length + 1);
  const rows = new Int32Array(Math.min(length, ROWS_PER_BLOCK));
  const words = new Int32Array(rows.length);
  let count = 0;
  let start = 0;
  for (let first = 0; first < length; first += ROWS_PER_BLOCK) {
    const size = Math.min(length - first, ROWS_PER_BLOCK);
    for (let at = 0; at < size; at++) rows[at] = first + at;
    read(0, rows, words, 0, size);
    // There is no branch here, since the processor could not predict one.
    for (let at = 0; at < size; at++) {
      const isBelow = +(words[at] < low);
      order[count] = first + at;
      count += +(words[at] < high) - isBelow;
      start += isBelow;
    }
  }
  return { order: order.subarray(0, count), start };
}

function gatherSingles(source: Elements, order: Int32Array, target: Elements, start: number): void {
  for (let at = 0; at < order.length; at++) target[start + at] = source[order[at]];
}

function gatherPairs(source: Elements, order: Int32Array, target: Elements, start: number): void {
  for (let at = 0; at < order.length; at++) {
    target[(start + at) * 2] = source[order[at] * 2];
    target[(start + at) * 2 + 1] = source[order[at] * 2 + 1];
  }
}

/** Returns the write of the result. Run it as a heap operation, which a kill waits for: half of it would lose rows. */
function copyingBack({ columns, sorted }: Pick<Job, "columns" | "sorted">): () => void {
  const targets = columns.map(bitsOf), sources = sorted.map(bitsOf);
  return () => targets.forEach((target, index) => target.set(sources[index]));
}

exposeOwnTasks(import.meta.url, { sortRange, rankStrings });
