/**
 * The shapes of data: objects that have fixed keys and no class, as `ASON.parse` and `toSendable` make.
 *
 * A **key path** is a list of keys, as a node in a tree whose edges are keys. Data repeats itself, so the edge that was
 * taken last time is nearly always the right one, and finding a shape costs one comparison a key.
 *
 * Keys come from data, so nothing here may grow with their number: shapes are ordinary cells, which go when their
 * objects do, and the tree is dropped whenever it is large.
 */

import { allocateObject } from "../../heap/alloc/allocator.ts";
import { MAX_OBJECT_SLOTS } from "../../heap/layout.ts";
import { f64 } from "../../heap/memory.ts";
import { epoch } from "../../heap/operation.ts";
import { withCode } from "../../platform/errors.ts";
import { createShape, type ShapeDescription } from "../classes/shapes.ts";

/** The most that the tree may weigh, during a conversion and between two. A node weighs about 1: 100 bytes. */
const HEAVIEST = 2 ** 18;
const HEAVIEST_AT_REST = 2 ** 13;
/** Up to this many keys, looking for a repeated one needs no table. */
const FEW_KEYS = 8;

export class KeyPath {
  readonly parent: KeyPath | undefined;
  readonly key: string;
  readonly length: number;
  /** About how long the keys are as a signature. */
  readonly textLength: number;
  /** How JSON writes `key`, once the parser has met it: see `convert/json/keys.ts`. */
  spelling: Uint16Array | undefined = undefined;
  spellingStart = 0;
  spellingLength = 0;
  /** The child that was asked for last. */
  next: KeyPath | undefined = undefined;
  children: Map<string, KeyPath> | undefined = undefined;
  shape = 0;
  shapeEpoch = -1;
  /** For each field of the shape, the position of its key; `undefined` if they are in the same order. */
  positions: number[] | undefined = undefined;

  constructor(parent: KeyPath | undefined, key: string) {
    this.parent = parent;
    this.key = key;
    this.length = parent === undefined ? 0 : parent.length + 1;
    this.textLength = parent === undefined ? 0 : parent.textLength + key.length + 3;
  }
}

/** The path with no keys. It is replaced when the tree is dropped; paths of older trees still work. */
export let emptyPath: KeyPath = new KeyPath(undefined, "");
let weight = 0;
let weightAtRest = 0;
let dropListener: (() => void) | undefined;

function dropTree(newWeight: number): void {
  emptyPath = new KeyPath(undefined, "");
  weight = weightAtRest = newWeight;
  dropListener?.();
}

/** Has `listener` called whenever the tree is dropped, to let go of its nodes. */
export function onTreeDropped(listener: () => void): void {
  dropListener = listener;
}

/** Ends a conversion. `sourceLength` is that of any text that keys were cut from, which engines then keep whole. */
export function restKeyPaths(sourceLength: number): void {
  if (weight !== weightAtRest) weightAtRest = weight += sourceLength >> 6;
  if (weight > HEAVIEST_AT_REST) dropTree(0);
}

/** `path` with one more key. */
export function extendPath(path: KeyPath, key: string): KeyPath {
  const { next } = path;
  if (next?.key === key) return next;
  return path.next = path.children?.get(key) ?? addChild(path, key);
}

function addChild(path: KeyPath, key: string): KeyPath {
  if (path.length === MAX_OBJECT_SLOTS) {
    const message = `Cannot share an object with more than ${MAX_OBJECT_SLOTS} keys. Use a Map`;
    throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
  }
  const child = new KeyPath(path, key);
  if (path.next !== undefined) (path.children ??= new Map([[path.next.key, path.next]])).set(key, child);
  // The conversion goes on with some of the old tree, so the new one starts heavy enough to be dropped at its end.
  if ((weight += 1 + (key.length >> 6)) > HEAVIEST) dropTree(HEAVIEST_AT_REST + 1);
  return child;
}

/** The keys of `path`, in order. */
export function keysOf(path: KeyPath): string[] {
  const keys: string[] = new Array(path.length);
  for (let node = path; node.parent !== undefined; node = node.parent) keys[node.length - 1] = node.key;
  return keys;
}

/** About how much `allocateData` takes. In an operation. */
export function slotsForData(path: KeyPath): number {
  return path.shapeEpoch === epoch ? path.length : path.length + Math.ceil(path.textLength / 8);
}

/** Returns the cell of a new object whose keys are `path`, with the raw values from `raws[from]`. In an operation. */
export function allocateData(path: KeyPath, raws: ArrayLike<number>, from: number): number {
  if (path.shapeEpoch !== epoch) assignShape(path);
  const { positions } = path;
  const count = positions === undefined ? path.length : positions.length;
  const cell = allocateObject(path.shape, count);
  const slots = f64;
  if (positions === undefined) {
    for (let index = 0; index < count; index++) slots[cell + 1 + index] = raws[from + index];
  } else for (let index = 0; index < count; index++) slots[cell + 1 + index] = raws[from + positions[index]];
  return cell;
}

function assignShape(path: KeyPath): void {
  let keys = keysOf(path);
  if (mayNeedOrdering(keys)) {
    // As in any object, indexes come first, and a repeated key has its first place and its last value.
    const positions: Record<string, number> = Object.create(null);
    keys.forEach((key, position) => positions[key] = position);
    const fields = Object.keys(positions);
    const isSame = fields.length === keys.length && fields.every((key, position) => key === keys[position]);
    path.positions = isSame ? undefined : fields.map((key) => positions[key]);
    keys = fields;
  }
  path.shape = createShape(JSON.stringify([null, null, keys] satisfies ShapeDescription));
  path.shapeEpoch = epoch;
}

function mayNeedOrdering(keys: string[]): boolean {
  const isLong = keys.length > FEW_KEYS;
  for (let at = 0; at < keys.length; at++) {
    const first = keys[at].charCodeAt(0);
    if ((first >= 48 && first <= 57) || (!isLong && keys.indexOf(keys[at]) < at)) return true;
  }
  return isLong && new Set(keys).size < keys.length;
}
