/**
 * Copies the shared heap's references among this thread's handles into the engine's own heap.
 *
 * A handle must live as long as this thread can reach its object, or a `WeakMap` would lose the entry that it is the
 * key of. Only the engine knows which handles the program holds, and only the shared heap knows what they lead to. So
 * each handle is given a **mirror**: an ordinary array that holds the handles which its object leads to. The engine's
 * collector then keeps exactly the right ones. Mono's collector bridges to Java's in this way.
 *
 * The walk is Tarjan's search for strongly connected components. All cells of a component lead to the same handles, so
 * they share one mirror, and a component that leads to no handle needs none. A mirror holds the mirrors below it
 * directly. Were it to hold only handles, a linked list would be a chain of `WeakMap` entries, which engines mark in
 * quadratic time.
 *
 * A mirror costs more than a handle, and most handles can do without. A handle keeps its cohort, so it needs none if
 * all that it leads to is in that cohort too, as the small parts of a tree are. Mirrors that rely on this are
 * **coarse**, and hold only while no cohort is split.
 */

import { containerAt, isList, lastTracedSlot, tableOfCells } from "../../heap/gc/references.ts";
import { COHORT_SHIFT } from "../../heap/gc/roots.ts";
import { scrub } from "../../platform/engine/gc.ts";

/** This thread's handles, each beside its cell. The first `keyCount` are those that must stay sound as weak keys. */
export interface Handles {
  readonly handles: readonly object[];
  readonly cells: Int32Array;
  /** 1 for each that has been split off from its cohort. */
  readonly isSingle: Uint8Array;
  readonly keyCount: number;
}

/** A handle, or an array of handles and mirrors. */
export type Mirror = object;

export interface Mirrors {
  /** The handles that the roots lead to. They stay whatever the program holds, and so need no mirror. */
  readonly rooted: object[];
  /** The indexes of the handles that need a mirror, and beside them their mirrors. */
  readonly owners: number[];
  readonly mirrors: Mirror[];
  /** Whether any handle was left to its cohort. */
  readonly isCoarse: boolean;
  /** How many cells the walk visited. */
  readonly visited: number;
}

// What the walk knows of a cell is one of these tags, and above it an index.
const TAG_BITS = 2;
const TAG_MASK = 3;
/** Not visited yet. The index is one more than that of the cell's handle, or 0 if it has none. */
const UNSEEN = 0;
/** In a component that is still open. The index is its position among the open cells. */
const OPEN = 1;
/** Finished. The index is that of its mirror, or 0 if it needs none. */
const CLOSED = 2;
/** Finished, and its handle keeps all that it leads to, and so serves as its mirror. The index is the handle's. */
const SELF_KEPT = 3;

/** Finds what `roots`, and then what each of `own`, leads to. In an operation. */
export function mirrorReferences(roots: readonly number[], own: Handles, mayBeCoarse: boolean): Mirrors {
  const walk = new Walk(own);
  walk.markFrom(roots);
  for (let index = 0; index < own.cells.length; index++) walk.closeIfSelfKept(index, mayBeCoarse);
  for (let index = 0; index < own.cells.length; index++) walk.mirrorFrom(own.cells[index]);
  walk.end();
  return walk;
}

class Walk implements Mirrors {
  readonly rooted: object[] = [];
  readonly owners: number[] = [];
  readonly mirrors: Mirror[] = [];
  isCoarse = false;
  visited = 0;
  readonly #own: Handles;
  readonly #states = tableOfCells();
  readonly #closedMirrors: (Mirror | undefined)[] = [undefined];
  /** The cells of the open components, and the index of each one's handle, or -1. */
  readonly #openCells: number[] = [];
  readonly #openHandles: number[] = [];
  /** What the open components have been found to lead to. */
  readonly #found: Mirror[] = [];
  /**
   * Four numbers for each cell on the current path: see `mirrorFrom`. It is explicit, so a list of any length is safe.
   */
  readonly #path: number[] = [];

  constructor(own: Handles) {
    this.#own = own;
    const { cells } = own;
    for (let index = 0; index < cells.length; index++) {
      this.#states[cells[index] >>> 2] = (index + 1) << TAG_BITS | UNSEEN;
    }
  }

  /** Closes every cell that `roots` lead to, and notes their handles. */
  markFrom(roots: readonly number[]): void {
    const states = this.#states;
    const pending = [...roots];
    while (pending.length > 0) {
      const cell = pending.pop()!;
      const state = states[cell >>> 2];
      if (state === CLOSED || state === undefined) continue;
      states[cell >>> 2] = CLOSED;
      this.visited++;
      const index = (state >> TAG_BITS) - 1;
      if (index >= 0 && index < this.#own.keyCount) this.rooted.push(this.#own.handles[index]);
      for (let slot = lastTracedSlot(cell); slot > cell; slot--) {
        const target = containerAt(slot);
        if (target !== 0) pending.push(target);
      }
    }
  }

  /**
   * Closes the cell of the handle at `index` if it leads to no handle, or only to earlier ones in its cohort that have
   * been closed in this way. An object is usually made after its parts, so one pass in the order of addresses will do.
   */
  closeIfSelfKept(index: number, mayBeCoarse: boolean): void {
    const { cells, isSingle, keyCount } = this.#own;
    const cell = cells[index];
    if (this.#states[cell >>> 2] === CLOSED) return;
    const neighbours = this.#countNeighbours(cell, mayBeCoarse && !isSingle[index] ? cell >>> COHORT_SHIFT : -1, true);
    if (neighbours < 0) return;
    this.#states[cell >>> 2] = index < keyCount ? index << TAG_BITS | SELF_KEPT : CLOSED;
    this.isCoarse ||= neighbours > 0;
    this.visited++;
  }

  /**
   * How many self-kept handles of `cohort` are referred to by `cell`, or by its store if it is a collection; or -1 if
   * it may lead to any other handle.
   */
  #countNeighbours(cell: number, cohort: number, mayHaveStore: boolean): number {
    let count = 0;
    for (let slot = lastTracedSlot(cell); slot > cell; slot--) {
      const target = containerAt(slot);
      const state = target === 0 ? CLOSED : this.#states[target >>> 2];
      if (state === CLOSED) continue;
      if ((state & TAG_MASK) === SELF_KEPT) {
        if (target >>> COHORT_SHIFT !== cohort || this.#own.isSingle[state >> TAG_BITS]) return -1;
        count++;
      } else {
        const inStore = mayHaveStore && isList(target) ? this.#countNeighbours(target, cohort, false) : -1;
        if (inStore < 0) return -1;
        count += inStore;
      }
    }
    return count;
  }

  /** Gives a mirror to every handle that `start` leads to, its own included. */
  mirrorFrom(start: number): void {
    const states = this.#states;
    const path = this.#path;
    const found = this.#found;
    if ((states[start >>> 2] & TAG_MASK) !== UNSEEN) return;
    // Of the cell being read: where its findings begin, its position among the open cells, its next slot, and the
    // lowest position that it leads back to.
    let firstFound = 0, position = this.#open(start), slot = lastTracedSlot(start), lowest = position;
    for (;;) {
      if (slot > this.#openCells[position]) {
        const target = containerAt(slot--);
        const state = target === 0 ? CLOSED : states[target >>> 2] ?? CLOSED;
        if ((state & TAG_MASK) === CLOSED) this.#find(this.#closedMirrors[state >> TAG_BITS], firstFound);
        else if ((state & TAG_MASK) === SELF_KEPT) this.#find(this.#own.handles[state >> TAG_BITS], firstFound);
        else if ((state & TAG_MASK) === OPEN) lowest = Math.min(lowest, state >> TAG_BITS);
        else {
          path.push(firstFound, position, slot, lowest);
          firstFound = found.length;
          lowest = position = this.#open(target);
          slot = lastTracedSlot(target);
        }
        continue;
      }
      const mirror = lowest === position ? this.#close(position, firstFound) : undefined;
      if (path.length === 0) return;
      lowest = Math.min(lowest, path.pop()!);
      slot = path.pop()!;
      position = path.pop()!;
      firstFound = path.pop()!;
      this.#find(mirror, firstFound);
    }
  }

  /** Lets go of the mirrors that the walk kept for its own use. */
  end(): void {
    scrub(this.#closedMirrors);
  }

  /** Begins to read `cell`, and returns its position among the open cells. */
  #open(cell: number): number {
    const index = (this.#states[cell >>> 2] >> TAG_BITS) - 1;
    const position = this.#openCells.push(cell) - 1;
    this.#openHandles.push(index);
    this.#states[cell >>> 2] = position << TAG_BITS | OPEN;
    if (index >= 0 && index < this.#own.keyCount) this.#found.push(this.#own.handles[index]);
    this.visited++;
    return position;
  }

  #find(mirror: Mirror | undefined, firstFound: number): void {
    const found = this.#found;
    if (mirror !== undefined && (found.length === firstFound || found[found.length - 1] !== mirror)) found.push(mirror);
  }

  /** Ends the component that begins at `position`, and returns its mirror. */
  #close(position: number, firstFound: number): Mirror | undefined {
    const count = this.#found.length - firstFound;
    const mirror = count === 0 ? undefined : count === 1 ? this.#found.pop() : this.#found.splice(firstFound);
    const state = mirror === undefined ? CLOSED : (this.#closedMirrors.push(mirror) - 1) << TAG_BITS | CLOSED;
    while (this.#openCells.length > position) {
      this.#states[this.#openCells.pop()! >>> 2] = state;
      const index = this.#openHandles.pop()!;
      if (index < 0 || mirror === undefined || mirror === this.#own.handles[index]) continue;
      this.owners.push(index);
      this.mirrors.push(mirror);
    }
    return mirror;
  }
}
