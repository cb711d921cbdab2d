/**
 * The buffers that this thread holds for as long as their cells live, whether or not it uses them.
 *
 * Memory goes back to the system only when every thread's engine has collected its own object for it, and V8 feels no
 * pressure from a SharedArrayBuffer. So dropping one from a table is not enough: the engine is pressed too.
 */

import { collectEngineGarbage } from "../../platform/engine/gc.ts";
import { cellOfKey } from "../alloc/buffer_cells.ts";
import { BUFFER_DEATHS } from "../layout.ts";
import { i32 } from "../memory.ts";

/** A buffer, as ports carry it. */
export type Entry = [key: number, bytes: SharedArrayBuffer];

/** What holding a buffer is taken to cost beside its bytes, so that a limit on weight limits their number too. */
const ENTRY_WEIGHT = 2048;
/** The weight of dropped buffers that is worth pressing the engine for. */
const LEAST_PRESSED = 8 * 2 ** 20;
/** The C library maps a block of this size afresh, where it might clear a smaller one and so make it resident. */
const LEAST_BALLAST = 33 * 2 ** 20;

/** The buffers that were pushed to this thread or by it. */
export const held: Map<number, SharedArrayBuffer> = /* @__PURE__ */ new Map();
export let heldWeight = 0;
/** What a keeper has sent since this thread last asked. The keeper still has these, so they may go at any time. */
export const answers: Map<number, SharedArrayBuffer> = /* @__PURE__ */ new Map();

/** The weight that has been dropped since the engine was last collected, and the part of it that has no ballast yet. */
let dropped = 0;
let unweighed = 0;
let deathsSeen = 0;
const ballast = /* @__PURE__ */ new WeakMap<object, ArrayBuffer>();

/** What holding `bytes` costs a thread. */
export function weightOf(bytes: SharedArrayBuffer): number {
  return bytes.byteLength + ENTRY_WEIGHT;
}

/** Holds a buffer until its cell is dead. */
export function hold(key: number, bytes: SharedArrayBuffer): void {
  if (held.has(key)) return;
  if (cellOfKey(key) === 0) return noteDropped(bytes);
  held.set(key, bytes);
  heldWeight += weightOf(bytes);
}

/** Lets go of what a keeper sent and nobody took. */
export function dropAnswers(): void {
  answers.forEach(noteDropped);
  answers.clear();
}

/** Lets go of the buffers whose cells have been collected. */
export function dropDeadBuffers(): void {
  const deaths = Atomics.load(i32, BUFFER_DEATHS);
  if (deaths === deathsSeen) return;
  dropAnswers();
  for (const [key, bytes] of held) {
    if (cellOfKey(key) !== 0) continue;
    held.delete(key);
    heldWeight -= weightOf(bytes);
    noteDropped(bytes);
  }
  deathsSeen = deaths;
}

/**
 * Notes a buffer that no handle has, and that is about to be garbage here. Some of them get an untouched ordinary
 * buffer as ballast, so that the engine counts as much as they all weigh.
 */
export function noteDropped(bytes: SharedArrayBuffer): void {
  dropped += weightOf(bytes);
  unweighed += weightOf(bytes);
  if (unweighed < LEAST_BALLAST) return;
  const size = Math.min(unweighed, 2 ** 28);
  unweighed = 0;
  try {
    ballast.set(bytes, new ArrayBuffer(size));
  } catch {
    // The engine collected before it refused.
  }
}

/** Has the engine free the dropped buffers now, if they weigh `least` or more. It stops the thread meanwhile. */
export function freeDroppedBuffers(least: number = LEAST_PRESSED): void {
  if (dropped < least) return;
  dropped = unweighed = 0;
  collectEngineGarbage();
}
