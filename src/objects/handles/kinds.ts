/** A **kind** is what this thread needs to make the handles of one shape: a class, or a prototype in place of one. */

import { onExpiry } from "../../heap/operation.ts";
import { pin } from "../../heap/gc/roots.ts";
import { instancesToCheck } from "../classes/class_fields.ts";
import { addMember, cohortOf, memberOf } from "./cohorts.ts";
import { BUILTIN_URL, ensureExport, exposureOf, findExport, isExposed } from "../modules/exports.ts";
import { PLACE } from "./handles.ts";
import { type AnyClass, type Layout, layoutOf } from "../classes/layouts.ts";
import {
  createShape,
  exportOfShape,
  publishShape,
  type ShapeDescription,
  shapeOf,
  shapeOfExport,
  signatureOf,
} from "../classes/shapes.ts";
import { createMaker, type Maker, type SlowAccess } from "../classes/templates.ts";

export interface Kind {
  /** The class's name, or `null` for data. */
  readonly name: string | null;
  readonly layout: Layout;
  readonly prototype: object;
  readonly signature: string;
  readonly make: Maker;
}

/** The kind of a class that this thread has. */
export interface ClassKind extends Kind {
  readonly class: AnyClass;
  /** The shape of the objects that this thread makes, or 0 before the first. */
  shape: number;
  /** How many more instances are checked for ordinary class fields: see `objects/classes/class_fields.ts`. */
  checksLeft: number;
  /** Whether one has been found. */
  hasField: boolean;
}

/** The parts of this layer that build on kinds, and that kinds call back. */
interface Collaborators {
  slow: SlowAccess;
  /** Makes the kind of a shape whose class, if it has one, this thread lacks. In an operation. */
  classless(shape: number, signature: string): Kind;
}

export const collaborators = {} as Collaborators;

const classKinds = new WeakMap<object, ClassKind>();
/** The kinds of the shapes that this thread has pinned. */
export const pinnedKinds: Map<number, Kind> = new Map();
/** The kinds of the shapes that this thread has met since the last collection. */
const recentKinds = new Map<number, Kind>();
/** Data may have any number of shapes. */
const MOST_RECENT = 2048;
let lastShape = 0;
let lastKind: Kind;

/** Forgets which kind each shape has. */
export function forgetRecentKinds(): void {
  recentKinds.clear();
  lastShape = 0;
}

onExpiry(forgetRecentKinds);

/** This thread's handle for the OBJECT `cell`, which is made if need be. In an operation. */
export function handleFor(cell: number): object {
  const cohort = cohortOf(cell);
  let handle = memberOf(cohort, cell);
  if (handle === undefined) addMember(cohort, cell, handle = kindOfShape(shapeOf(cell)).make(cell, cohort));
  return handle;
}

/** The kind of `shape`. In an operation. */
export function kindOfShape(shape: number): Kind {
  if (shape === lastShape) return lastKind;
  let kind = recentKinds.get(shape);
  if (kind === undefined && recentKinds.size === MOST_RECENT) recentKinds.clear();
  if (kind === undefined) recentKinds.set(shape, kind = pinnedKinds.get(shape) ?? resolveShape(shape));
  lastShape = shape;
  return lastKind = kind;
}

function resolveShape(shape: number): Kind {
  const signature = signatureOf(shape);
  return loadedKindOf(shape, signature) ?? collaborators.classless(shape, signature);
}

/** The kind of the class of `shape`, if this thread has that class, with the same slots. */
export function loadedKindOf(shape: number, signature: string): ClassKind | undefined {
  const exported = exportOfShape(shape);
  const found = exported === 0 ? undefined : findExport(exported);
  if (found === undefined || layoutOf(found.prototype) === undefined) return undefined;
  const kind = kindOfClass(found as AnyClass);
  return slotsIn(kind.signature) === slotsIn(signature) ? kind : undefined;
}

/** A signature without the class's name, which a minifier or a loader may change from thread to thread. */
function slotsIn(signature: string): string {
  return JSON.stringify(JSON.parse(signature).slice(1));
}

/** Makes a kind. The heap must be open. */
export function createKind(name: string | null, prototype: object, layout: Layout, hasOwnCode: boolean): Kind {
  const description: ShapeDescription = [name, layout.builtin?.name ?? null, layout.names];
  layout.defineAccessors(collaborators.slow);
  const ordinary = createMaker(prototype, layout.brands, PLACE, hasOwnCode);
  const make = layout.builtin?.create ? exoticMaker(ordinary, prototype, layout.builtin.create) : ordinary;
  return { name, layout, prototype, signature: JSON.stringify(description), make };
}

/** Makes handles of what `create` returns: typed arrays, which inherit no trap and are rightly compared by content. */
function exoticMaker(ordinary: Maker, prototype: object, create: (cell: number) => object): Maker {
  return (cell, cohort) => {
    const target = Object.setPrototypeOf(create(cell), prototype);
    Object.defineProperty(target, PLACE, { value: 0, writable: true });
    return Object.preventExtensions(ordinary(cell, cohort, target));
  };
}

/** The kind of a Sendable class. The heap must be open. */
export function kindOfClass(Class: AnyClass): ClassKind {
  return classKinds.get(Class) ?? createClassKind(Class);
}

function createClassKind(Class: AnyClass): ClassKind {
  const name = Object.getOwnPropertyDescriptor(Class, "name")?.value;
  const layout = layoutOf(Class.prototype)!;
  const kind: ClassKind = {
    ...createKind(typeof name === "string" && name ? name : "Sendable", Class.prototype, layout, true),
    class: Class,
    shape: 0,
    hasField: false,
    checksLeft: exposureOf(Class)?.url === BUILTIN_URL ? 0 : instancesToCheck(Class),
  };
  protectMethods(Class.prototype);
  classKinds.set(Class, kind);
  return kind;
}

/** Makes methods read-only, since assigning to one would give a single thread's handle a property of its own. */
function protectMethods(prototype: object): void {
  for (; layoutOf(prototype) !== undefined; prototype = Object.getPrototypeOf(prototype)) {
    for (const key of Object.getOwnPropertyNames(prototype)) {
      if (Object.getOwnPropertyDescriptor(prototype, key)?.writable) {
        Reflect.defineProperty(prototype, key, { writable: false });
      }
    }
  }
}

/** Gives `kind` its shape, which is the process's one for that class if there is one already. In an operation. */
export function assignShape(kind: ClassKind): number {
  const exported = isExposed(kind.class) ? ensureExport(kind.class) : 0;
  let shape = exported && shapeOfExport(exported);
  if (shape === 0 || signatureOf(shape) !== kind.signature) {
    shape = createShape(kind.signature);
    pin(shape);
    if (exported !== 0) publishShape(shape, exported);
  }
  pinnedKinds.set(shape, kind);
  return kind.shape = shape;
}

/** The shape that this thread gave `Class` before it was exposed, or 0. */
export function unpublishedShapeOf(Class: object): number {
  const shape = classKinds.get(Class)?.shape ?? 0;
  return shape !== 0 && exportOfShape(shape) === 0 ? shape : 0;
}
