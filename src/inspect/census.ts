/** `heapCensus`: what the shared heap holds, and who holds it. It walks the heap at the end of a collection. */

import { outsideBytesOf } from "../heap/alloc/buffer_cells.ts";
import { entryOf } from "../heap/alloc/pages.ts";
import { cellOf } from "../heap/encoding.ts";
import { collect } from "../heap/gc/collector.ts";
import { runFinalizers } from "../heap/gc/finalizers.ts";
import { lastTracedSlot, tableOfCells } from "../heap/gc/references.ts";
import { visitHandleRoots, visitPinnedRoots } from "../heap/gc/roots.ts";
import {
  CLASS_SLOTS,
  KIND_MASK,
  OBJECT,
  PAGE_CLASS,
  PAGE_LINK,
  PAGE_SHIFT,
  PAGE_SLOTS,
  REGISTRY,
} from "../heap/layout.ts";
import { f64, i32 } from "../heap/memory.ts";
import { joinHeap } from "../heap/threads/join.ts";
import { OWN_RUNTIME_ID, recordOf, threadIds } from "../heap/threads/table.ts";
import { type ShapeDescription, shapeOf, signatureOf } from "../objects/classes/shapes.ts";

/** The live objects of one class. */
export interface ClassCensus {
  /**
   * The class's name. Data with no class is `Object`, and queued tasks and the library's own tables are `(library)`.
   */
  name: string;
  /** How many there are. */
  count: number;
  /** Their size, with the strings, storage and buffers that they hold, but not the other objects. */
  bytes: number;
}

/** What one thread keeps alive. */
export interface ThreadCensus {
  /** The `threadId` that `node:worker_threads` has in that thread. */
  thread: number;
  /** What would be freed if the thread dropped all its handles. */
  bytes: number;
}

/** What `heapCensus` gives. Both lists have the largest first. */
export interface HeapCensus {
  /** The size of all that is alive. */
  bytes: number;
  /** The objects of each class. */
  classes: ClassCensus[];
  /** Each thread that uses the heap. */
  threads: ThreadCensus[];
}

/**
 * Counts what is alive in the shared heap. Other threads cannot allocate meanwhile. A handle that a thread has dropped
 * counts until its engine has collected it, so `await collectGarbage()` first to leave those out.
 */
export function heapCensus(): HeapCensus {
  joinHeap();
  let census: HeapCensus | undefined;
  while (!collect(() => census = new Census().take()));
  runFinalizers();
  return census!;
}

/**
 * A cell's holder is 0 until it is reached, then this, or one more than the index of the only thread that reaches it.
 */
const SEVERAL = -1;

class Census {
  readonly #holders = tableOfCells();
  readonly #library: ClassCensus = { name: "(library)", count: 0, bytes: 0 };
  readonly #byName = new Map([[this.#library.name, this.#library]]);
  readonly #byShape = new Map<number, ClassCensus>();
  readonly #threads: ThreadCensus[] = [];

  take(): HeapCensus {
    const ids = threadIds();
    if (i32[REGISTRY] !== 0) this.#walk(i32[REGISTRY], SEVERAL);
    for (const id of ids) visitPinnedRoots(id, (cell) => this.#walk(cell, SEVERAL));
    for (const id of ids) {
      const holder = this.#threads.push({ thread: i32[recordOf(id) + OWN_RUNTIME_ID], bytes: 0 });
      visitHandleRoots(id, (cell) => this.#walk(cell, holder));
    }
    const largestFirst = (a: { bytes: number }, b: { bytes: number }): number => b.bytes - a.bytes;
    const classes = [...this.#byName.values()].sort(largestFirst);
    const bytes = classes.reduce((sum, { bytes }) => sum + bytes, 0);
    return { bytes, classes, threads: this.#threads.sort(largestFirst) };
  }

  /** A cell is read at most twice: when it is first reached, and when a second holder reaches it. */
  #walk(root: number, holder: number): void {
    const cells = [root];
    const owners = [this.#library];
    while (cells.length > 0) {
      const cell = cells.pop()!;
      let owner = owners.pop()!;
      const earlier = this.#holders[cell >>> 2];
      if (earlier === holder || earlier === SEVERAL) continue;
      const bytes = sizeOf(cell);
      if (earlier === 0) {
        if ((i32[cell << 1] & KIND_MASK) === OBJECT) (owner = this.#classOf(cell)).count++;
        owner.bytes += bytes;
        if (holder !== SEVERAL) this.#threads[holder - 1].bytes += bytes;
      } else this.#threads[earlier - 1].bytes -= bytes;
      this.#holders[cell >>> 2] = earlier === 0 ? holder : SEVERAL;
      for (let slot = lastTracedSlot(cell); slot > cell; slot--) {
        const target = cellOf(f64[slot]);
        if (target === 0) continue;
        cells.push(target);
        owners.push(owner);
      }
    }
  }

  #classOf(cell: number): ClassCensus {
    const shape = shapeOf(cell);
    let entry = this.#byShape.get(shape);
    if (entry !== undefined) return entry;
    const name = (JSON.parse(signatureOf(shape)) as ShapeDescription)[0] ?? "Object";
    entry = this.#byName.get(name) ?? { name, count: 0, bytes: 0 };
    this.#byName.set(name, entry);
    this.#byShape.set(shape, entry);
    return entry;
  }
}

function sizeOf(cell: number): number {
  const entry = entryOf(cell >>> PAGE_SHIFT);
  const pageClass = i32[entry + PAGE_CLASS];
  const slots = pageClass > 0 ? CLASS_SLOTS[pageClass] : i32[entry + PAGE_LINK] * PAGE_SLOTS;
  return slots * 8 + outsideBytesOf(cell);
}
