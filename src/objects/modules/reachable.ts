/** Which classes and functions a value leads to. */

import { lengthOf } from "../../heap/alloc/allocator.ts";
import { bitsOf, TAG_FUNCTION, TAG_INTERNAL, TAG_MASK, TAG_OBJECT } from "../../heap/encoding.ts";
import { CLASS_COUNT, COUNT_SHIFT, KIND_MASK, LIST, OBJECT } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { entriesWithPrefix } from "../../heap/registry.ts";
import { EXPORT_PREFIX, exposureCount, findExport, originOf } from "./exports.ts";
import { cellOfHandle } from "../handles/handles.ts";
import { hasTriedModule, mayLoad } from "./loading.ts";
import { exportOfShape, type ShapeDescription, shapeOf, shapeOfExport, signatureOf } from "../classes/shapes.ts";

/** How far a value is searched for classes to load ahead. One that lies deeper is loaded when it is met. */
const CELLS_SEARCHED = 64;
const SLOTS_SEARCHED = 32;

/** Calls `visit` with the cells near `root`, nearest first, until it returns true. Call it inside a heap operation. */
function walk(root: number, mostCells: number, mostSlots: number, visit: (cell: number) => boolean): void {
  const found = new Set([root]);
  for (const cell of found) {
    const kind = i32[cell * 2] & KIND_MASK;
    if (kind === OBJECT && visit(cell)) return;
    const count = kind === OBJECT ? i32[cell * 2] >>> COUNT_SHIFT : kind === LIST ? lengthOf(cell) : 0;
    for (let offset = 1; offset <= Math.min(count, mostSlots) && found.size < mostCells; offset++) {
      const bits = bitsOf(f64[cell + offset]);
      if ((bits & TAG_MASK) === TAG_OBJECT || (bits & TAG_MASK) === TAG_INTERNAL) found.add(bits >>> 3);
    }
  }
}

/** The name of a class that is not exposed, among the first million objects that `handle` leads to, if there is one. */
export function findUnexposedClass(handle: object): string | undefined {
  const seen = new Set<number>();
  let name: string | null = null;
  inOperation(() => {
    walk(cellOfHandle(handle), 2 ** 20, Infinity, (cell) => {
      const shape = shapeOf(cell);
      if (exportOfShape(shape) !== 0 || seen.has(shape)) return false;
      seen.add(shape);
      [name] = JSON.parse(signatureOf(shape)) as ShapeDescription;
      return name !== null;
    });
  });
  return name ?? undefined;
}

/** The classes that have instances somewhere, and that this thread lacks but could load. */
let missing: number[] = [];
let knownClasses = 0;
let knownExposures = 0;
/** The last value that was searched in vain. If its address is reused, a class is merely loaded later. */
let searched = 0;

function isLoadable(exported: number): boolean {
  if (findExport(exported) !== undefined) return false;
  const origin = originOf(exported);
  return !hasTriedModule(origin.url) && mayLoad(origin);
}

/**
 * The modules to import before using the value in `slot`, added to `urls`: those of a function that it is, and of
 * the classes in or near it. It costs next to nothing in a thread that has every class. Call it outside heap
 * operations, and keep the slot's cell alive. A module that failed to load is not listed again, since an object's
 * fields work without its class.
 */
export function modulesNeededBySlot(slot: number, urls?: string[]): string[] | undefined {
  const bits = bitsOf(f64[slot]);
  const tag = bits & TAG_MASK;
  if (tag === TAG_FUNCTION) return isLoadable(bits >>> 3) ? addModule(bits >>> 3, urls) : urls;
  if (tag !== TAG_OBJECT) return urls;
  const isCurrent = i32[CLASS_COUNT] === knownClasses && exposureCount === knownExposures;
  return isCurrent && (missing.length === 0 || bits === searched) ? urls : searchSlot(slot, urls);
}

function searchSlot(slot: number, urls: string[] | undefined): string[] | undefined {
  const needed = new Set<number>();
  const walked = inOperation(() => {
    const classes = Atomics.load(i32, CLASS_COUNT);
    if (classes !== knownClasses || exposureCount !== knownExposures) {
      missing = entriesWithPrefix(EXPORT_PREFIX).filter((entry) => shapeOfExport(entry) !== 0 && !findExport(entry));
      [knownClasses, knownExposures] = [classes, exposureCount];
    }
    const bits = bitsOf(f64[slot]);
    if (missing.length === 0 || (bits & TAG_MASK) !== TAG_OBJECT) return 0;
    walk(bits >>> 3, CELLS_SEARCHED, SLOTS_SEARCHED, (cell) => {
      const exported = exportOfShape(shapeOf(cell));
      if (missing.includes(exported)) needed.add(exported);
      return needed.size === missing.length;
    });
    return bits;
  });
  if (walked === 0) return urls;
  missing = missing.filter(isLoadable);
  const loadable = missing.filter((exported) => needed.has(exported));
  searched = loadable.length === 0 ? walked : 0;
  return loadable.reduce((list: string[] | undefined, exported) => addModule(exported, list), urls);
}

function addModule(exported: number, urls: string[] = []): string[] {
  const { url } = originOf(exported);
  return urls.includes(url) ? urls : [...urls, url];
}
