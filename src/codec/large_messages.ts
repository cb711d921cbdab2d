/**
 * Keeps large messages from growing the heap, whose pages the system never gets back.
 *
 * Such a message goes in a buffer of its own (`heap/alloc/buffer_cells.ts`). That has no handle, so it dies in the
 * first collection after its message has. A burst may be the last thing that a program allocates, so its sender sees to
 * it that there is such a collection.
 */

import { allocateBufferCell, allocateMemory, BUFFER_KEY, cellOfKey } from "../heap/alloc/buffer_cells.ts";
import { touchedSlots } from "../heap/alloc/pages.ts";
import { fetchBuffer, shareBuffer } from "../heap/buffers/exchange.ts";
import { noteDropped } from "../heap/buffers/holdings.ts";
import { RAW_UNDEFINED } from "../heap/encoding.ts";
import { collectAndCleanUp } from "../heap/gc/policy.ts";
import { BUFFERED, EPOCH, USED } from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { scheduleChore } from "../platform/event_loop.ts";
import { type Bytes, bytesOf, type Writer } from "./bytes/writer.ts";

const SMALLEST_LARGE = 2 ** 16;
/** The heap may grow this far for messages, in slots: 32 MiB. Its pages are faster, since they are used again. */
const ALLOWANCE = 2 ** 22;
/** How long the heap may go without a collection while a large message lives, at first and at most, in milliseconds. */
const FIRST_DELAY = 1000;
const LONGEST_DELAY = 30_000;

/** The key of this thread's last large message, until that has been collected. */
let lastKey = 0;

/** Whether a message of `size` bytes should be kept out of the heap. */
export function isLargeMessage(size: number): boolean {
  return size >= SMALLEST_LARGE && i32[USED] - i32[BUFFERED] + size / 8 > Math.max(touchedSlots(), ALLOWANCE);
}

/** Returns a new buffer cell with what `writer` holds. It runs in a heap operation. */
export function storeLargeMessage({ bytes, length }: Writer): number {
  const memory = allocateMemory(length);
  new Uint8Array(memory).set(new Uint8Array(bytes.buffer, 0, length));
  const cell = allocateBufferCell(length, RAW_UNDEFINED);
  shareBuffer(cell, memory);
  noteDropped(memory);
  if (lastKey === 0) collectWhenQuiet(FIRST_DELAY);
  lastKey = f64[cell + BUFFER_KEY];
  return cell;
}

/** Returns the bytes of a cell from `storeLargeMessage`, which the caller keeps alive. */
export function bytesOfLargeMessage(cell: number): { source: Bytes; start: number; end: number } {
  const memory = fetchBuffer(cell);
  noteDropped(memory);
  return { source: bytesOf(memory, 0, memory.byteLength), start: 0, end: memory.byteLength };
}

function collectWhenQuiet(delay: number): void {
  const epoch = i32[EPOCH];
  scheduleChore(delay, () => {
    const isQuiet = epoch === i32[EPOCH];
    try {
      if (isQuiet && cellOfKey(lastKey) !== 0) collectAndCleanUp();
    } catch {
      // A thread has been lost. The program hears of that from whichever of its own calls needs a collection.
    }
    if (cellOfKey(lastKey) === 0) lastKey = 0;
    else collectWhenQuiet(isQuiet ? Math.min(2 * delay, LONGEST_DELAY) : FIRST_DELAY);
  });
}
