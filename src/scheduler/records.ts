/** This thread's records. They come in chunks that its member keeps alive, so taking one costs no heap operation. */

import { allocateList } from "../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { PAGE_SLOTS } from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { allocating } from "../heap/gc/policy.ts";
import { reserveStack } from "../platform/engine/stack.ts";
import * as L from "./layout.ts";
import { joinPool, members, ownMember, withPool, withPoolInOperation } from "./members.ts";

/** An idle thread keeps this many chunks: enough for a burst of 4,000 tasks. */
const CHUNKS_KEPT = 8;

const chunks: number[] = [];
const free: number[] = [];
/** Notes that their receivers may not have read yet. */
let sentNotes: number[] = [];

/** Returns a FREE record whose slots hold no reference. */
export function takeRecord(): number {
  if (free.length === 0) replenish();
  return free.pop()!;
}

/** Takes back a record of this thread's that no other thread will touch again. */
export function freeRecord(record: number): void {
  clearValues(record);
  f64[record + L.DETAILS] = 0;
  i32[record * 2 + L.STATE] = L.FREE;
  free.push(record);
}

/** Lets go of a record's arguments or result. */
export function clearValues(record: number): void {
  const slots = f64;
  const first = record + L.VALUES;
  slots[first] =
    slots[first + 1] =
    slots[first + 2] =
    slots[first + 3] =
      0;
}

/** Remembers to take back `record`, a note, once its receiver has freed it, or if it is never posted. */
export function trackNote(record: number): void {
  sentNotes.push(record);
}

/** The member that owns `record`. */
export function ownerOf(record: number): number {
  return i32[(record & -PAGE_SLOTS) * 2 + L.CHUNK_OWNER];
}

/** A small number that is unique among its owner's records. */
export function indexOf(record: number): number {
  return i32[(record & -PAGE_SLOTS) * 2 + L.CHUNK_INDEX] + ((record & (PAGE_SLOTS - 1)) >> 3) - 1;
}

/** The details cell of `record`, or 0. */
export function detailsOf(record: number): number {
  return cellOf(f64[record + L.DETAILS]);
}

/** The number of records that this thread has. */
export function recordCapacity(): number {
  return chunks.length * L.CHUNK_RECORDS;
}

/** Calls `visit` with each record of `owners` that is not FREE. Under the guard. */
export function forEachRecord(visit: (record: number, state: number) => void, owners: number[] = members()): void {
  for (const owner of owners) {
    for (let chunk = cellOf(f64[owner + L.FIRST_CHUNK]); chunk !== 0; chunk = cellOf(f64[chunk + L.NEXT_CHUNK])) {
      for (let record = chunk + L.RECORD_SLOTS; record < chunk + PAGE_SLOTS; record += L.RECORD_SLOTS) {
        const state = i32[record * 2 + L.STATE];
        if (state !== L.FREE) visit(record, state);
      }
    }
  }
}

function reclaimNotes(): void {
  sentNotes = sentNotes.filter((note) => Atomics.load(i32, note * 2 + L.STATE) === L.NOTE || void freeRecord(note));
}

function replenish(): void {
  reserveStack();
  joinPool();
  reclaimNotes();
  // Asking for a good share to be free keeps the search for read notes from taking quadratic time.
  while (free.length <= sentNotes.length >> 2) addChunk();
}

function addChunk(): void {
  function add(): void {
    const chunk = allocateList(L.PAGE_LIST_LENGTH, 0);
    i32[chunk * 2 + L.CHUNK_OWNER] = ownMember;
    i32[chunk * 2 + L.CHUNK_INDEX] = recordCapacity();
    withPool(() => f64[linkAfter(chunks.length)] = reference(chunk, TAG_INTERNAL));
    chunks.push(chunk);
    listRecords(chunk);
  }
  // A thread always gets its first chunk, so that it can report that the heap is full.
  if (chunks.length === 0) inOperation(add);
  else allocating(PAGE_SLOTS, add);
}

/** The slot that refers to the chunk that follows the first `count`. */
function linkAfter(count: number): number {
  return count === 0 ? ownMember + L.FIRST_CHUNK : chunks[count - 1] + L.NEXT_CHUNK;
}

function listRecords(chunk: number): void {
  for (let record = chunk + PAGE_SLOTS - L.RECORD_SLOTS; record > chunk; record -= L.RECORD_SLOTS) free.push(record);
}

/** Gives back the chunks of a large burst, if no record is in use, and returns whether it did. */
export function shrinkRecords(): boolean {
  if (chunks.length <= CHUNKS_KEPT) return false;
  reclaimNotes();
  if (free.length < recordCapacity()) return false;
  withPoolInOperation(() => f64[linkAfter(CHUNKS_KEPT)] = 0);
  chunks.length = CHUNKS_KEPT;
  free.length = 0;
  chunks.forEach(listRecords);
  return true;
}
