/**
 * This thread's handles, found by address.
 *
 * One object has one handle in a thread, and a handle roots its cell. A WeakRef for each handle would cost as much as
 * cloning the object, so handles are kept in **cohorts**: tables for 64 neighbouring cells. Each handle points to its
 * cohort, and the thread has one WeakRef to the cohort.
 *
 * The thread also **holds** a cohort, strongly and where it is quickest to find, from its first use until the next
 * release. Unless all its handles are lean, it goes on keeping the cohort until they have mirrors:
 * `lifetime/release.ts` says why.
 *
 * One live handle keeps its whole cohort. Where that matters, a release **splits** handles off, and gives each a
 * WeakRef of its own. Root bits are only ever recomputed from what the WeakRefs hold now, so none is cleared too soon.
 */

import { CLASS_SLOTS, PAGE_CLASS, PAGE_SHIFT, PAGE_SLOTS } from "../../heap/layout.ts";
import { extendFieldViews, i32 } from "../../heap/memory.ts";
import { releaseRootsSoon } from "../../heap/operation.ts";
import { entryOf } from "../../heap/alloc/pages.ts";
import { addCohortRow, COHORT_SHIFT, rootCells, setCohortRow, truncateCohortTable } from "../../heap/gc/roots.ts";
import { HAS_NEW_HANDLES, onThreadExit, ownRecord } from "../../heap/threads/table.ts";
import type { Handles } from "../lifetime/mirror.ts";

/** 64 handles, then the two entries below. A bare array keeps a look-up to two loads. */
export type Cohort = unknown[];
const MEMBERS = 64;
/** While the cohort is held: its record, and the size of its cells. */
const RECORD = 64;
const CELL_SIZE = 65;
const EMPTY_COHORT: Cohort = /* @__PURE__ */ Array.from({ length: CELL_SIZE + 1 });

type Singles = (WeakRef<object> | undefined)[];

interface CohortRecord {
  readonly number: number;
  /** Its row in the root table. */
  row: number;
  /** The size of its cells, or 0 until one is rooted: nothing keeps its page from being put to other use till then. */
  cellSize: number;
  cohort: WeakRef<Cohort> | undefined;
  /** The handles that have been split off. */
  singles: Singles | undefined;
  /** Whether any of its handles is not lean, or keeps one that is not. */
  hasKeys: boolean;
  /** The cohort, if it has keys and has been used since the last mirroring. */
  strong: Cohort | undefined;
}

/** A thread that only reads never causes a collection, so it releases roots by itself once it has this many cohorts. */
const LEAST_BUDGET = 2 ** 13;
/** It does so again when it has this many times as many as survived. */
const GROWTH_FACTOR = 3;

/** The cohorts that are held, by number. */
const held: (Cohort | undefined)[] = [undefined];
const heldNumbers: number[] = [];
/** Changes whenever the cohorts cease to be held. */
export let holdingPeriod = 0;
let records = /* @__PURE__ */ new Map<number, CohortRecord>();
let budget = LEAST_BUDGET;

/** This thread's handle for `cell`, if it is at hand. It needs no operation: a handle keeps its cell what it was. */
export function heldHandle(cell: number): object | undefined {
  const number = cell >>> COHORT_SHIFT;
  return number < held.length ? held[number]?.[(cell >>> 2) & 63] as object | undefined : undefined;
}

/**
 * The handle for a raw value that is current, if it refers to an object and that is at hand. The tag needs no check,
 * since no other sort of cell has a handle. Getters inline this, so it spells out `bitsOf(raw) >>> 5` to stay small.
 */
export function handleAtHand(raw: number): object | undefined {
  const place = raw * -(2 ** -970) >>> 5;
  const cohort = held[place >>> 6];
  return cohort === undefined ? cohort : cohort[place & 63] as object | undefined;
}

/** How many cohorts this thread has used since the last release. */
export function heldCohortCount(): number {
  return heldNumbers.length;
}

/** The cell of `value` if it is the handle at hand for `place`, which is `cell >>> 2`; otherwise 0. */
export function cellAt(place: number, value: object): number {
  const cohort = place >>> 6 < held.length ? held[place >>> 6] : undefined;
  if (cohort === undefined || cohort[place & 63] !== value) return 0;
  return cellIn(place, cohort[CELL_SIZE] as number);
}

/** A place names four slots. Its cell is the one that begins among them. */
function cellIn(place: number, cellSize: number): number {
  const last = place << 2 | 3;
  return last - (last & (PAGE_SLOTS - 1)) % cellSize;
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
  return (cohort[index] ??= (cohort[RECORD] as CohortRecord).singles?.[index]?.deref()) as object | undefined;
}

/** Roots `cell`, and records its new handle. In an operation. */
export function addMember(cohort: Cohort, cell: number, handle: object, isLean: boolean): void {
  rootMembers(cohort, cell, cell + 1, isLean);
  cohort[(cell >>> 2) & 63] = handle;
}

/**
 * Roots the cells from `first` that begin before `end`, for handles that are put in `cohort` while that is still held.
 * In an operation.
 */
export function rootMembers(cohort: Cohort, first: number, end: number, isLean: boolean): void {
  const record = cohort[RECORD] as CohortRecord;
  if (record.cellSize === 0) cohort[CELL_SIZE] = record.cellSize = cellSizeOf(record);
  rootCells(record.row, first, end, record.cellSize);
  if (!isLean) {
    record.hasKeys = true;
    record.strong = cohort;
  }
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
  const row = addCohortRow(number);
  const record = { number, row, cellSize: 0, cohort: undefined, singles: undefined, hasKeys: false, strong: undefined };
  records.set(number, record);
  if (records.size === budget) releaseRootsSoon();
  return record;
}

function hold(record: CohortRecord): Cohort {
  let cohort = record.strong ?? record.cohort?.deref();
  if (cohort === undefined) record.cohort = new WeakRef(cohort = EMPTY_COHORT.slice());
  cohort[RECORD] = record;
  cohort[CELL_SIZE] = record.cellSize;
  if (record.hasKeys) record.strong = cohort;
  // Growing one element at a time keeps the array dense, which engines index fastest.
  while (held.length <= record.number) held.push(undefined);
  heldNumbers.push(record.number);
  held[record.number] = cohort;
  return cohort;
}

function cellSizeOf({ number }: CohortRecord): number {
  const pageClass = i32[entryOf(number >>> (PAGE_SHIFT - COHORT_SHIFT)) + PAGE_CLASS];
  return pageClass > 0 ? CLASS_SLOTS[pageClass] : PAGE_SLOTS;
}

/** Ends the holding of all cohorts. */
export function dropHeld(): void {
  holdingPeriod++;
  for (const number of heldNumbers) held[number] = undefined;
  heldNumbers.length = 0;
}

// The rest of this file is for `lifetime/release.ts`.

/** How many cohorts this thread has. */
export function cohortCount(): number {
  return records.size;
}

/** How many of them are held strongly until the next release. */
export function strongCohortCount(): number {
  let count = 0;
  for (const record of records.values()) if (record.strong !== undefined) count++;
  return count;
}

/** Whether there are so many cohorts that a release is due. */
export function isOverBudget(): boolean {
  return records.size >= budget;
}

/** Has this thread ask again once its cohorts have grown by a quarter. */
export function raiseBudget(): void {
  budget = Math.max(budget, records.size + (records.size >> 2));
}

/** Lists every handle, and holds every cohort strongly until `weakenCohorts`. */
export function holdAllHandles(): Handles {
  const handles: object[] = [];
  const cells = new Int32Array(records.size * MEMBERS);
  const isSingle = new Uint8Array(cells.length);
  let count = 0;
  function list(record: CohortRecord): void {
    const { singles, number, cellSize } = record;
    const cohort = record.strong ??= held[number] ?? record.cohort?.deref();
    for (let index = 0; index < MEMBERS; index++) {
      const handle = cohort?.[index] ?? singles?.[index]?.deref();
      if (handle === undefined) continue;
      if (singles?.[index] !== undefined) isSingle[count] = 1;
      cells[count] = cellIn(number * MEMBERS + index, cellSize);
      handles[count++] = handle as object;
    }
  }
  for (const record of records.values()) if (record.hasKeys) list(record);
  const keyCount = count;
  // Lean handles matter only for the keys that they lead to.
  if (keyCount > 0) { for (const record of records.values()) if (!record.hasKeys) list(record); }
  return { handles, cells: cells.subarray(0, count), isSingle, keyCount };
}

/**
 * Splits off a handle that has been given a mirror. Left in its cohort, it would keep what it leads to for as long as
 * any neighbour lives, and that would keep its own neighbours, without end.
 */
export function detach(cell: number, handle: object): void {
  const record = records.get(cell >>> COHORT_SHIFT)!;
  const index = (cell >>> 2) & 63;
  record.hasKeys = true;
  if (record.strong?.[index] === undefined) return;
  addSingle(record, index, handle);
  record.strong[index] = undefined;
}

function addSingle(record: CohortRecord, index: number, handle: object): void {
  const singles = record.singles ??= new Array(MEMBERS);
  if (singles[index]?.deref() !== handle) singles[index] = new WeakRef(handle);
}

/** Holds every cohort only weakly, until it is next used. */
export function weakenCohorts(): void {
  dropHeld();
  for (const record of records.values()) record.strong = undefined;
}

/** Splits every cohort that is held only weakly, and returns whether there was any. */
export function splitCohorts(): boolean {
  dropHeld();
  let didSplit = false;
  for (const record of records.values()) {
    const cohort = record.strong === undefined ? record.cohort?.deref() : undefined;
    if (cohort === undefined) continue;
    for (let index = 0; index < MEMBERS; index++) {
      if (cohort[index] !== undefined) addSingle(record, index, cohort[index] as object);
    }
    record.cohort = undefined;
    // Its handles still point to it.
    cohort.length = 0;
    didSplit = true;
  }
  return didSplit;
}

/** Makes the root table say what the WeakRefs hold. In an operation. */
export function rewriteRoots(): void {
  dropHeld();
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
  budget = Math.max(LEAST_BUDGET, GROWTH_FACTOR * row);
}

function liveBits(cohort: Cohort | undefined, singles: Singles | undefined, from: number): number {
  let bits = 0;
  for (let index = from; index < from + 32; index++) {
    if (cohort?.[index] !== undefined || singles?.[index]?.deref() !== undefined) bits |= 1 << index;
    else if (singles !== undefined) singles[index] = undefined;
  }
  return bits;
}

// A thread that has left has no roots, so the cells that it had in stock are no longer its own.
onThreadExit(dropHeld);
