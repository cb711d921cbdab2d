/**
 * This thread's handles, found by address, and the search for the dead ones.
 *
 * One object has one handle in a thread, and a handle roots its cell. A WeakRef for each handle would cost as much as
 * cloning the object, so handles are kept in **cohorts**: tables for 64 neighbouring cells. Each handle points to its
 * cohort, and the thread holds the cohort by one WeakRef, and strongly until this turn of the event loop ends.
 *
 * The cost is that one live handle pins its neighbours. So a thorough release of roots, or a survey, **splits** the surviving
 * cohorts, giving each of their handles a WeakRef of its own.
 *
 * Root bits are only ever recomputed from what the WeakRefs hold now. No finalizer is involved, so none can be late.
 */

import { bitsOf, TAG_MASK, TAG_OBJECT } from "../../heap/encoding.ts";
import { CLASS_SLOTS, PAGE_CLASS, PAGE_SHIFT, PAGE_SLOTS, SURVIVORS } from "../../heap/layout.ts";
import { extendFieldViews, i32 } from "../../heap/memory.ts";
import { inOperation, onExpiry, releaseRootsSoon } from "../../heap/operation.ts";
import { entryOf } from "../../heap/alloc/pages.ts";
import { addCohortRow, COHORT_SHIFT, rootCell, setCohortRow, truncateCohortTable } from "../../heap/gc/roots.ts";
import { HAS_NEW_HANDLES, ownRecord } from "../../heap/threads/table.ts";
import { LIGHT, setRootReleaser, THOROUGH } from "../../heap/gc/release_roots.ts";
import { now, onNextTurn } from "../../platform/event_loop.ts";
import { collectEngineGarbage } from "../../platform/engine/gc.ts";
import { dropKeptHandles } from "./plain_handles.ts";

/** 64 handles, then the three entries below. A bare array keeps a look-up to two loads. */
export type Cohort = unknown[];
const MEMBERS = 64;
/** While the cohort is held: its row in the root table, the size of its cells, and its record's `singles`. */
const ROW = 64;
const CELL_SIZE = 65;
const SINGLES = 66;
const EMPTY_COHORT: Cohort = Array.from({ length: SINGLES + 1 });

type Singles = (WeakRef<object> | undefined)[];

interface CohortRecord {
  readonly number: number;
  row: number;
  cohort: WeakRef<Cohort> | undefined;
  /** The handles that have been split off. */
  singles: Singles | undefined;
}

/** A thread that only reads never causes a collection, so it releases roots on its own once it has this many cohorts. */
const LEAST_BUDGET = 2 ** 15;
/** A light effort runs the engine's collector only if that takes under a tenth of the thread's time. */
const WORK_PER_COLLECTION = 9;
/** With no more cohorts than this, splitting them all is cheaper than a collection to weed them out first. */
const FEW_COHORTS = 64;
/** Splitting a cohort costs about as much as marking this many slots. */
const SLOTS_TO_SPLIT = 2 ** 13;

/** The cohorts in use in this turn, by number. */
const held: (Cohort | undefined)[] = [undefined];
const heldNumbers: number[] = [];
let isReleaseScheduled = false;
let records = new Map<number, CohortRecord>();
let budget = LEAST_BUDGET;
let nextCollection = 0;

/** This thread's handle for `cell`, if it is at hand. It needs no operation: a handle keeps its cell what it was. */
export function heldHandle(cell: number): object | undefined {
  const number = cell >>> COHORT_SHIFT;
  return number < held.length ? held[number]?.[(cell >>> 2) & 63] as object | undefined : undefined;
}

/** The handle for any raw value, if it refers to an object and that is at hand. */
export function handleAtHand(raw: number): object | undefined {
  const bits = bitsOf(raw);
  return (bits & TAG_MASK) === TAG_OBJECT ? heldHandle(bits >>> 3) : undefined;
}

/** The cell of `value` if it is the handle at hand for `place`, which is `cell >>> 2`; otherwise 0. */
export function cellAt(place: number, value: object): number {
  const cohort = place >>> 6 < held.length ? held[place >>> 6] : undefined;
  if (cohort === undefined || cohort[place & 63] !== value) return 0;
  const last = place << 2 | 3;
  return last - (last & (PAGE_SLOTS - 1)) % (cohort[CELL_SIZE] as number);
}

/** This thread's handle for `cell`, if it has one, which is then at hand. It needs no operation. */
export function findHandle(cell: number): object | undefined {
  const number = cell >>> COHORT_SHIFT;
  const record = records.get(number);
  return record && memberOf(held[number] ?? hold(record), cell);
}

/** The cohort of `cell`, which is made if need be. In an operation. */
export function cohortOf(cell: number): Cohort {
  const number = cell >>> COHORT_SHIFT;
  return (number < held.length ? held[number] : undefined) ?? hold(records.get(number) ?? addRecord(number));
}

/** The handle for `cell` in its cohort, if there is one. */
export function memberOf(cohort: Cohort, cell: number): object | undefined {
  const index = (cell >>> 2) & 63;
  if (cohort[index] === undefined && cohort[SINGLES] !== undefined) {
    cohort[index] = (cohort[SINGLES] as Singles)[index]?.deref();
  }
  return cohort[index] as object | undefined;
}

/** Roots `cell`, and records its new handle. In an operation. */
export function addMember(cohort: Cohort, cell: number, handle: object): void {
  rootCell(cohort[ROW] as number, cell);
  cohort[(cell >>> 2) & 63] = handle;
  i32[ownRecord + HAS_NEW_HANDLES] = 1;
}

/** Calls `visit` with each handle that this thread may still have, and its cohort. */
export function forEachHandle(visit: (handle: object, cohort: Cohort) => void): void {
  for (const record of records.values()) {
    const cohort = held[record.number] ?? hold(record);
    for (let index = 0; index < MEMBERS; index++) {
      const handle = memberOf(cohort, index << 2);
      if (handle !== undefined) visit(handle, cohort);
    }
  }
}

function addRecord(number: number): CohortRecord {
  extendFieldViews();
  const record = { number, row: addCohortRow(number), cohort: undefined, singles: undefined };
  records.set(number, record);
  if (records.size === budget) releaseRootsSoon();
  return record;
}

function hold(record: CohortRecord): Cohort {
  let cohort = record.cohort?.deref();
  if (cohort === undefined) record.cohort = new WeakRef(cohort = EMPTY_COHORT.slice());
  const pageClass = i32[entryOf(record.number >>> (PAGE_SHIFT - COHORT_SHIFT)) + PAGE_CLASS];
  cohort[ROW] = record.row;
  cohort[CELL_SIZE] = pageClass > 0 ? CLASS_SLOTS[pageClass] : PAGE_SLOTS;
  cohort[SINGLES] = record.singles;
  // Growing one element at a time keeps the array dense, which engines index fastest.
  while (held.length <= record.number) held.push(undefined);
  heldNumbers.push(record.number);
  held[record.number] = cohort;
  if (!isReleaseScheduled) {
    onNextTurn(endTurn);
    isReleaseScheduled = true;
  }
  return cohort;
}

function endTurn(): void {
  isReleaseScheduled = false;
  release();
}

function release(): void {
  for (const number of heldNumbers) held[number] = undefined;
  heldNumbers.length = 0;
}

function releaseDeadHandles(effort: number): void {
  if (records.size === 0) return;
  if (effort === THOROUGH) dropKeptHandles();
  const isOverBudget = records.size >= budget;
  if (effort !== LIGHT && records.size > FEW_COHORTS) {
    collectHandles();
    if ((effort === THOROUGH || isWorthSplitting()) && split()) collectHandles();
  } else if (effort !== LIGHT) {
    split();
    collectHandles();
  } else if (isOverBudget || (i32[ownRecord + HAS_NEW_HANDLES] !== 0 && now() >= nextCollection)) {
    collectHandles();
  }
  inOperation(rewriteRoots);
  budget = Math.max(LEAST_BUDGET, 2 * records.size);
}

/** Whether the heap holds so much more than the surviving cohorts that splitting them costs less than marking it. */
function isWorthSplitting(): boolean {
  let survivors = 0;
  for (const record of records.values()) if (record.cohort?.deref() !== undefined) survivors++;
  return survivors * SLOTS_TO_SPLIT <= i32[SURVIVORS];
}

function collectHandles(): void {
  const start = now();
  release();
  collectEngineGarbage();
  i32[ownRecord + HAS_NEW_HANDLES] = 0;
  nextCollection = now() + (now() - start) * WORK_PER_COLLECTION;
}

/** Gives every handle a WeakRef of its own, and returns whether any cohort was there to split. */
function split(): boolean {
  let didSplit = false;
  release();
  for (const record of records.values()) {
    const cohort = record.cohort?.deref();
    if (cohort === undefined) continue;
    const singles = record.singles ??= new Array(MEMBERS);
    for (let index = 0; index < MEMBERS; index++) {
      const handle = cohort[index] as object | undefined;
      if (handle !== undefined && singles[index]?.deref() !== handle) singles[index] = new WeakRef(handle);
    }
    record.cohort = undefined;
    // Its handles still point to it.
    cohort.length = 0;
    didSplit = true;
  }
  return didSplit;
}

/** Makes the root table say what the WeakRefs hold. In an operation. */
function rewriteRoots(): void {
  release();
  const survivors = new Map<number, CohortRecord>();
  const rows: number[] = [];
  for (const record of records.values()) {
    const cohort = record.cohort?.deref();
    if (cohort === undefined && record.singles === undefined) continue;
    const low = liveBits(cohort, record.singles, 0);
    const high = liveBits(cohort, record.singles, 32);
    if ((low | high) === 0) continue;
    survivors.set(record.number, record);
    rows.push(low, high);
  }
  // Rows keep their order and only move down, so every live row is in the table at every step.
  let row = 0;
  for (const record of survivors.values()) {
    setCohortRow(row, record.number, rows[2 * row], rows[2 * row + 1]);
    record.row = row++;
  }
  records = survivors;
  truncateCohortTable(row);
}

function liveBits(cohort: Cohort | undefined, singles: Singles | undefined, from: number): number {
  let bits = 0;
  for (let index = from; index < from + 32; index++) {
    if (cohort?.[index] !== undefined || singles?.[index]?.deref() !== undefined) bits |= 1 << index;
    else if (singles !== undefined) singles[index] = undefined;
  }
  return bits;
}

setRootReleaser(releaseDeadHandles);
// A cohort whose first handle could not be made roots nothing, so its page may now hold cells of another size.
onExpiry(release);
