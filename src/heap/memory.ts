/** The process's shared heap, and this thread's views of it. */

import { requireFirstCopy } from "../platform/modules/copies.ts";
import { requireSupportedRuntime } from "../platform/least_versions.ts";
import { withCode } from "../platform/errors.ts";
import { addressSpaceLeft, memoryLimit } from "../platform/memory_limits.ts";
import { reserveStack } from "../platform/engine/stack.ts";
import { randomWord } from "../platform/random.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";
import { isReservation, Region, type Reservation, reserve } from "../platform/engine/region.ts";
import { TextWindow } from "../platform/engine/text.ts";
import { bequeath, inherit } from "../platform/threads/threads.ts";
import { VERSION } from "../platform/version.ts";
import * as layout from "./layout.ts";

/** What threads pass each other in order to share one heap. It survives structured clone. */
export interface Memory {
  format: number;
  version: string;
  /** The size of the heap. */
  slots: number;
  heap: Reservation;
}

const MEMORY_KEY = `sendable:memory:${layout.HEAP_FORMAT}`;
const SMALLEST_RESERVATION = 64 * 2 ** 20;
const CONTROL_BYTES = layout.FIRST_PAGE * layout.PAGE_SLOTS * 8;

/** This thread's memory, or `undefined` before its first use. */
export let memory: Memory | undefined;

// Until then the views are stand-ins, in which the first heap operation gets as far as its slow path.
export let i32: Int32Array = new Int32Array(layout.SPARE + 1);
export let f64: Float64Array = new Float64Array(0);
export let u8: Uint8Array = new Uint8Array(0);
export let u16: Uint16Array = new Uint16Array(0);
export let text: TextWindow;
export let heapRegion: Region;

/** The quickest views that the runtime has, for accessors. They cover every cell that this thread has a handle for. */
export const fieldViews = {} as { f64: Float64Array; i32: Int32Array };

/** Makes `fieldViews` cover the whole heap, as it is now. */
export function extendFieldViews(): void {
  if (fieldViews.f64?.length === f64.length) return;
  const buffer = heapRegion.cover(f64.length * 8);
  // In this order, a stack overflow in between leaves the work to be done again.
  fieldViews.i32 = new Int32Array(buffer);
  fieldViews.f64 = new Float64Array(buffer);
}

/** The identity of the heap in `offered`, or `undefined` if that is no heap. */
export function heapIdOf({ heap, slots }: Memory): number | undefined {
  if (!isReservation(heap) || !(slots * 8 >= SMALLEST_RESERVATION / 2)) return undefined;
  const { whole } = new Region(heap, slots * 8);
  return whole.byteLength >= CONTROL_BYTES ? new Int32Array(whole, 0, layout.HEAP_ID + 1)[layout.HEAP_ID] : undefined;
}

/** Returns this thread's memory: the one it has, or inherited, or else a new one. */
export function openMemory(): Memory {
  return memory ?? useMemory((inherit(MEMORY_KEY) as Memory | undefined) ?? createMemory());
}

/** Makes `offered`, which came from another thread, this thread's memory, or checks that it already is. */
export function adoptMemory(offered: Memory): void {
  if (offered.format !== layout.HEAP_FORMAT) {
    throw withCode(
      "ERR_HEAP_MISMATCH",
      new Error(`Cannot use objects of sendable ${offered.version} in sendable ${VERSION}: install one version`),
    );
  }
  if (memory === undefined) useMemory(offered);
  else if (heapIdOf(offered) !== i32[layout.HEAP_ID]) {
    throw withCode(
      "ERR_HEAP_MISMATCH",
      new Error(
        "Cannot use objects from another shared heap: this thread has already made its own. " +
          "Unpack a ticket before making any Sendable here, or start this thread after the other one's first Sendable",
      ),
    );
  }
}

function useMemory(chosen: Memory): Memory {
  requireFirstCopy();
  requireSupportedRuntime();
  heapRegion = new Region(chosen.heap, chosen.slots * 8);
  const heap = heapRegion.whole;
  i32 = new Int32Array(heap);
  f64 = new Float64Array(heap);
  u8 = new Uint8Array(heap);
  u16 = new Uint16Array(heap);
  text = new TextWindow(heapRegion);
  extendFieldViews();
  bequeath(MEMORY_KEY, chosen);
  return memory = chosen;
}

/** Makes the heap, if this thread has none and inherits none, with room for `heapSize` bytes and little more. */
export function reserveMemoryFor(heapSize: number): void {
  // Cells never move, so a heap that is full may span much more than it holds.
  if (memory === undefined && inherit(MEMORY_KEY) === undefined) useMemory(createMemory(2 * heapSize + 64 * 2 ** 20));
}

/** Reserves `wanted` bytes of address space, or as much as addresses can name and the process can spare. */
function createMemory(wanted = Infinity): Memory {
  const step = 2 * layout.PAGE_SLOTS;
  // Each thread needs hundreds of mebibytes of address space, and the process aborts if it cannot have them.
  const spare = Math.max(addressSpaceLeft() / (wanted === Infinity ? 16 : 2), SMALLEST_RESERVATION);
  // At most 64 KiB short of 4 GiB, so that every byte offset and length fits 32 bits.
  for (let slots = Math.min(wanted / 8, spare / 8, layout.MAX_SLOTS - step) & -step;; slots = (slots >> 1) & -step) {
    try {
      const heap = reserve(slots * 8, CONTROL_BYTES);
      initialize(new Int32Array(new Region(heap, slots * 8).whole), slots);
      return { format: layout.HEAP_FORMAT, version: VERSION, slots, heap };
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      if (slots * 8 >= 2 * SMALLEST_RESERVATION) continue;
      const message = `Cannot make the shared heap: the system refused ${Math.round(slots / 2 ** 17)} MiB of ` +
        "address space. Raise the process's limit, such as ulimit -v";
      // The error may also be that of a full stack.
      reserveStack();
      throw withCode("ERR_HEAP_FULL", new RangeError(message, { cause }));
    }
  }
}

function initialize(words: Int32Array, slots: number): void {
  words[layout.HEAP_ID] = randomWord();
  words[layout.HASH_SEED] = randomWord();
  // Garbage may grow up to the limit, and the engines need memory too.
  words[layout.LIMIT] = Math.min(highestLimit(slots), memoryLimit() / 2 / 8);
  words[layout.FREE_HINT] = words[layout.RUN_HINT] = words[layout.PAGE_TOP] = layout.FIRST_PAGE;
}

/** The highest soft limit for a buffer of `slots`. The rest lets an operation that has begun always finish. */
export function highestLimit(slots: number): number {
  const pages = slots / layout.PAGE_SLOTS;
  return Math.min(Math.ceil(pages / 16) * 15, pages - layout.FIRST_HIGH_PAGE) * layout.PAGE_SLOTS;
}

/** Stores a word so that a thread that sees it also sees this thread's earlier stores. Later loads may pass it. */
export function storeRelease(word: number, value: number): void {
  if (STORES_ARE_ORDERED) i32[word] = value;
  else Atomics.store(i32, word, value);
}

/**
 * Loads a word, in order after the atomic read-modify-write that comes just before it. Use it nowhere else: without
 * that atomic, an engine may hoist the load.
 */
export function loadAfterAtomic(word: number): number {
  return STORES_ARE_ORDERED ? i32[word] : Atomics.load(i32, word);
}
