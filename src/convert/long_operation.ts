/**
 * Work on a whole graph, which would keep the collector waiting, and pass the heap's limit, if it were one operation.
 *
 * The work keeps every raw reference that it still needs on a private stack, and calls `step` as it goes. That ends
 * the operation and begins another only when this thread or another wants to collect, and roots the stack meanwhile.
 * Cells never move, so the work goes on as if nothing had happened; but cached shapes expire.
 */

import { allocateList, isCollectionDue } from "../heap/alloc/allocator.ts";
import { RESERVED } from "../heap/encoding.ts";
import { MAX_SMALL_SLOTS, SAFEPOINT } from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { busyWord, enter, leave } from "../heap/operation.ts";
import { canAllocate, enterToAllocate } from "../heap/gc/policy.ts";
import { pin, unpin } from "../heap/gc/roots.ts";
import { STORES_ARE_ORDERED } from "../platform/runtime.ts";

const STEPS_BETWEEN_LOOKS = 1024;
const FIRST_STACK = 1024;

let spareStack: Float64Array | undefined;

export class LongOperation {
  /** The stack is `raws`, up to `top`. */
  raws: Float64Array;
  top = 0;
  /** More raw values to keep alive. */
  alsoKeeps: ArrayLike<number> | undefined = undefined;
  readonly #allocates: boolean;
  #stepsLeft = STEPS_BETWEEN_LOOKS;
  #safepoint = 0;
  #pinned = -1;

  private constructor(allocates: boolean) {
    this.raws = spareStack ?? new Float64Array(FIRST_STACK);
    this.#allocates = allocates;
  }

  /** Runs `work`, which is inside an operation throughout. Unless it `allocates`, it works on a full heap too. */
  static run<T>(allocates: boolean, owner: unknown, work: (operation: LongOperation) => T): T {
    const operation = new LongOperation(allocates);
    const firstStack = operation.raws;
    spareStack = undefined;
    operation.#enter(0, owner);
    try {
      return work(operation);
    } finally {
      if (STORES_ARE_ORDERED) i32[busyWord] = 0;
      else Atomics.store(i32, busyWord, 0);
      if (operation.#pinned >= 0) unpin(operation.#pinned);
      spareStack = firstStack;
    }
  }

  /** Adds `raw` to the stack. */
  push(raw: number): void {
    if (this.top === this.raws.length) this.grow();
    this.raws[this.top++] = raw;
  }

  /** Doubles the stack's capacity. */
  grow(): void {
    const grown = new Float64Array(this.raws.length * 2);
    grown.set(this.raws);
    this.raws = grown;
  }

  /** Marks a point, after at most a few small allocations, at which a collection may run. */
  step(): void {
    if (--this.#stepsLeft === 0 || (isCollectionDue && this.#allocates)) this.#look();
  }

  /** Makes room for a cell of `slots`, or throws if the heap is full. A collection may run. */
  reserveSlots(slots: number): void {
    if (slots > MAX_SMALL_SLOTS && !canAllocate(slots)) this.#pause(slots);
  }

  #look(): void {
    this.#stepsLeft = STEPS_BETWEEN_LOOKS;
    if ((isCollectionDue && this.#allocates) || Atomics.load(i32, SAFEPOINT) !== this.#safepoint) this.#pause(0);
  }

  /** It costs a pass over the stack, as the collection that it waits for does. */
  #pause(slots: number): void {
    const references = [this.raws.subarray(0, this.top), this.alsoKeeps ?? []];
    let count = 0;
    for (const raws of references) for (let at = 0; at < raws.length; at++) if (raws[at] <= RESERVED) count++;
    const list = allocateList(count);
    for (const raws of references) {
      for (let at = 0; at < raws.length; at++) if (raws[at] <= RESERVED) f64[list + count--] = raws[at];
    }
    const pinned = pin(list);
    if (this.#pinned >= 0) unpin(this.#pinned);
    this.#pinned = pinned;
    leave();
    this.#enter(slots, undefined);
  }

  #enter(slots: number, owner: unknown): void {
    if (this.#allocates) enterToAllocate(slots, owner);
    else enter(owner);
    // If a collector has asked for a safepoint already, the first look must find a difference.
    this.#safepoint = i32[SAFEPOINT] & ~1;
  }
}
