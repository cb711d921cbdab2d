/**
 * A **kind** is what this thread needs to make the handles of one shape: a class, or a prototype in place of one.
 *
 * Reading a field may make a handle, and making a handle needs the code that reads fields. So this module and
 * `slots.ts`, `fields.ts`, `classless.ts` and `data.ts` import each other, and none may use another while it loads.
 */

import { onExpiry } from "../../heap/operation.ts";
import { setRootReleaser } from "../../heap/gc/release_roots.ts";
import { pin } from "../../heap/gc/roots.ts";
import { stringAtHand } from "../../heap/strings.ts";
import { dataKind } from "../data/data.ts";
import { releaseDeadHandles } from "../lifetime/release.ts";
import { standInKind } from "./classless.ts";
import { addMember, type Cohort, cohortOf, handleAtHand, memberOf } from "./cohorts.ts";
import { storeField } from "./fields.ts";
import { ADDRESS_KEY, BY_CONTENTS, BY_IDENTITY, CONTENTS } from "./hidden_state.ts";
import { load } from "./slots.ts";
import { ensureExport, findExport, isExposed } from "../modules/exports.ts";
import { PLACE } from "./handles.ts";
import { plainMaker } from "./plain_handles.ts";
import type { Constructor } from "../classes/construct.ts";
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
import { createMaker, type HandlePlan, type Maker } from "../classes/templates.ts";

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
  /** Set when this thread first makes an instance. */
  construct: Constructor | undefined;
}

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
setRootReleaser(releaseDeadHandles);

/** This thread's handle for the OBJECT `cell`, which is made if need be. In an operation. */
export function handleFor(cell: number): object {
  const cohort = cohortOf(cell);
  return memberOf(cohort, cell) ?? makeHandle(cell, cohort);
}

function makeHandle(cell: number, cohort: Cohort): object {
  const kind = kindOfShape(shapeOf(cell));
  const handle = kind.make(cell, cohort);
  addMember(cohort, cell, handle, kind.layout.isLean);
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
  const description = JSON.parse(signature) as ShapeDescription;
  if (description[0] === null) return dataKind(signature, description[2]);
  return loadedKindOf(shape, signature) ?? standInKind(shape, description);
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

/** Makes the kind of a class, or of a stand-in for one. The heap must be open. */
export function createKind(name: string, prototype: object, layout: Layout, isStandIn: boolean): Kind {
  const description: ShapeDescription = [name, layout.builtin?.name ?? null, layout.names];
  if (layout.isLean) description[3] = true;
  const plan = { ...planHandles(prototype, layout), staysExtensible: isStandIn };
  // This key is assigned, and the assignment must find it here before it reaches a Proxy further up the chain.
  if (plan.state?.placeKey) Object.defineProperty(prototype, plan.state.placeKey, { writable: true });
  const plain = layout.builtin?.plain;
  const make = plain === undefined ? createMaker(plan, true) : plainMaker(plain, layout.brands[0]);
  return { name, layout, prototype, signature: JSON.stringify(description), make };
}

/** Decides which own properties the handles of `layout` have. The heap must be open. */
export function planHandles(prototype: object, layout: Layout): HandlePlan {
  const { builtin, brands, names, isLean } = layout;
  const descriptors = layout.ownAccessors({ load, store: storeField, handleAtHand, stringAtHand });
  const plan = { prototype, brands, keys: isLean ? [] : names, descriptors };
  if (builtin === undefined) return isLean ? { ...plan, state: BY_IDENTITY } : { ...plan, placeKey: PLACE };
  const contents = CONTENTS in prototype ? BY_CONTENTS : undefined;
  // Every engine clones and compares a typed array by its elements, so such a handle needs nothing more.
  if (builtin.create !== undefined) return { ...plan, create: builtin.create, placeKey: PLACE, state: contents };
  const state = contents === undefined ? BY_IDENTITY : isLean ? { ...contents, placeKey: ADDRESS_KEY } : contents;
  // The place is an own property only where a field's setter needs it. Otherwise the prototype's getter gives it.
  return { ...plan, state, placeKey: descriptors.length === 0 ? undefined : PLACE };
}

/** The kind of a Sendable class. The heap must be open. */
export function kindOfClass(Class: AnyClass): ClassKind {
  return classKinds.get(Class) ?? createClassKind(Class);
}

function createClassKind(Class: AnyClass): ClassKind {
  const name = Object.getOwnPropertyDescriptor(Class, "name")?.value;
  const layout = layoutOf(Class.prototype)!;
  const kind: ClassKind = {
    ...createKind(typeof name === "string" && name ? name : "Sendable", Class.prototype, layout, false),
    class: Class,
    shape: 0,
    construct: undefined,
  };
  classKinds.set(Class, kind);
  return kind;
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
