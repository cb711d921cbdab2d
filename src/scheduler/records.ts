/** This thread's records. They come in chunks that its member keeps alive, so taking one costs no heap operation. */

import { allocateList } from "../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { allocating } from "../heap/gc/policy.ts";
import { PAGE_SLOTS } from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import * as L from "./layout.ts";
import { listFrom, members, ownMember, withLock } from "./members.ts";

/** An idle thread keeps this many chunks, which is enough for a burst of 4,000 tasks. */
const CHUNKS_KEPT = 8;

const chunks: number[] = [];
const free: number[] = [];
/** The events that this thread has sent, and that their receivers may not have read yet. */
let sentEvents: number[] = [];

/** Returns a FREE record whose slots hold no reference. This thread must have joined the scheduler. */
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

/** Marks another thread's record as FREE. If it is an event, its owner will find that out and take it back. */
export function releaseRecord(record: number): void {
  clearValues(record);
  Atomics.store(i32, record * 2 + L.STATE, L.FREE);
}

/** Lets go of a record's arguments or result. */
export function clearValues(record: number): void {
  const at = record + L.VALUES;
  f64[at] = f64[at + 1] = 0;
  f64[at + 2] = f64[at + 3] = 0;
}

/** Remembers to take back the event `record` once its receiver has released it. */
export function trackEvent(record: number): void {
  sentEvents.push(record);
}

/** The member that owns `record`. */
export function ownerOf(record: number): number {
  return i32[(record & -PAGE_SLOTS) * 2 + L.CHUNK_OWNER];
}

/** The id of the thread that owns `record`. */
export function ownerThreadOf(record: number): number {
  return i32[ownerOf(record) * 2 + L.THREAD];
}

/** A small number that is unique among its owner's records. */
export function indexOf(record: number): number {
  return i32[(record & -PAGE_SLOTS) * 2 + L.CHUNK_INDEX] + ((record & (PAGE_SLOTS - 1)) >> 3) - 1;
}

/** The details of `record`, or 0 if it is not a tracked task. */
export function detailsOf(record: number): number {
  return cellOf(f64[record + L.DETAILS]);
}

/** The number of records that this thread has. */
export function recordCapacity(): number {
  return chunks.length * L.CHUNK_RECORDS;
}

/** The records of `owners` that are not FREE. It reads every record that they have. Under the lock. */
export function recordsInUse(owners: number[] = members()): number[] {
  const records: number[] = [];
  for (const chunk of owners.flatMap((owner) => listFrom(owner + L.FIRST_CHUNK, L.NEXT_CHUNK))) {
    for (let record = chunk + L.RECORD_SLOTS; record < chunk + PAGE_SLOTS; record += L.RECORD_SLOTS) {
      if (i32[record * 2 + L.STATE] !== L.FREE) records.push(record);
    }
  }
  return records;
}

function reclaimEvents(): void {
  sentEvents = sentEvents.filter((event) => Atomics.load(i32, event * 2 + L.STATE) === L.EVENT || freeRecord(event));
}

function replenish(): void {
  reclaimEvents();
  // Asking for a good share to be free keeps the search for released events from taking quadratic time.
  while (free.length <= sentEvents.length >> 2) {
    // A thread always gets its first chunk, so that it can report that the heap is full.
    if (chunks.length === 0) inOperation(addChunk);
    else allocating(PAGE_SLOTS, addChunk);
  }
}

function addChunk(): void {
  const chunk = allocateList(PAGE_SLOTS - 1, 0);
  i32[chunk * 2 + L.CHUNK_OWNER] = ownMember;
  i32[chunk * 2 + L.CHUNK_INDEX] = recordCapacity();
  withLock(() => f64[linkAfter(chunks.length)] = reference(chunk, TAG_INTERNAL));
  chunks.push(chunk);
  listRecords(chunk);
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
  reclaimEvents();
  if (free.length < recordCapacity()) return false;
  inOperation(() => withLock(() => f64[linkAfter(CHUNKS_KEPT)] = 0));
  chunks.length = CHUNKS_KEPT;
  free.length = 0;
  chunks.forEach(listRecords);
  return true;
}
