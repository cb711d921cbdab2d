/**
 * Handles for objects whose class this thread lacks.
 *
 * The shape names the fields, so those always work. The handles get a stand-in prototype, behind which a Proxy loads
 * the class the first time that anything else is asked for. Once the class is here, by that route or any other, the
 * handles that were made meanwhile become true instances of it.
 */

import { pin } from "../../heap/gc/roots.ts";
import { isBusy, threadId } from "../../heap/threads/table.ts";
import { withCode } from "../../platform/errors.ts";
import { builtinClasses, Layout, layoutOf } from "../classes/layouts.ts";
import { NATIVE_OBJECT } from "../classes/native_object.ts";
import { exportOfShape, type ShapeDescription } from "../classes/shapes.ts";
import { loadExportNow } from "../modules/loading.ts";
import { forEachHandle } from "./cohorts.ts";
import { undeclared } from "./field_errors.ts";
import { cellOfHandle, isHandle } from "./handles.ts";
import { type ClassKind, createKind, forgetRecentKinds, type Kind, loadedKindOf, pinnedKinds } from "./kinds.ts";
import { BUILTIN_PROTOTYPE, ROOT_PROTOTYPE } from "./root_prototype.ts";

interface StandIn {
  readonly shape: number;
  readonly kind: Kind;
  /** The class, once it is here. */
  real?: ClassKind;
  /** Why the class cannot be loaded, once that has been tried. */
  failure?: unknown;
}

const waiting = new Set<StandIn>();

/** Makes the kind of a shape whose class this thread lacks. In an operation. */
export function standInKind(shape: number, [name, builtinName, names, isLean]: ShapeDescription): Kind {
  const base: object = builtinClasses.get(builtinName ?? "")?.prototype ??
    (builtinName !== null || isLean ? BUILTIN_PROTOTYPE : ROOT_PROTOTYPE);
  const parent = layoutOf(base);
  const builtin = builtinName === NATIVE_OBJECT.name ? NATIVE_OBJECT : parent?.builtin;
  if (builtinName !== null && builtin === undefined) {
    throw new Error(`A bundler has removed sendable's class ${builtinName}`);
  }
  const prototype = Object.create(base);
  const kind = createKind(name!, prototype, new Layout(prototype, { parent, builtin, names, isLean }), true);
  const standIn: StandIn = { shape, kind };
  Object.setPrototypeOf(prototype, trap(standIn, base));
  pin(shape);
  pinnedKinds.set(shape, kind);
  waiting.add(standIn);
  return kind;
}

/** Upgrades the handles whose classes have been exposed in this thread since they were made. */
export function upgradeStandIns(): void {
  for (const standIn of waiting) upgrade(standIn);
}

function trap(standIn: StandIn, base: object): object {
  /** The prototype that a look-up goes on to. */
  const next = (): object => load(standIn)?.prototype ?? base;
  // The library's own symbols are looked up inside operations, and never need the class.
  const nextFor = (key: string | symbol): object => typeof key === "symbol" && isBusy(threadId) ? base : next();
  return new Proxy({}, {
    get(_target, key, receiver): unknown {
      const found = nextFor(key);
      // Promises and printers probe for members that need not exist.
      const isProbe = typeof key === "symbol" || /^(then|toJSON|href|\d+)$/.test(key);
      if (standIn.real === undefined && !isProbe && !(key in base)) throw whyMissing(standIn, key);
      return Reflect.get(found, key, receiver);
    },
    set(_target, key, value, receiver): boolean {
      const found = nextFor(key);
      // A stand-in's handles are still extensible, so the engine would not refuse a new property.
      if (!(key in found) && isHandle(receiver)) throw undeclared(standIn.kind.name!, key);
      return Reflect.set(found, key, value, receiver);
    },
    has: (_target, key) => key in nextFor(key),
    getPrototypeOf: next,
  });
}

/** The class of `standIn`, loaded now if that is possible. */
function load(standIn: StandIn): ClassKind | undefined {
  const exported = exportOfShape(standIn.shape);
  if (standIn.real !== undefined || exported === 0 || standIn.failure !== undefined || isBusy(threadId)) {
    return standIn.real;
  }
  try {
    loadExportNow(exported);
    upgrade(standIn);
    if (standIn.real === undefined) standIn.failure = mismatch(standIn);
  } catch (error) {
    standIn.failure = error;
  }
  return standIn.real;
}

function upgrade(standIn: StandIn): void {
  const real = standIn.real ??= loadedKindOf(standIn.shape, standIn.kind.signature);
  if (real === undefined || !waiting.delete(standIn)) return;
  pinnedKinds.set(standIn.shape, real);
  forgetRecentKinds();
  forEachHandle((handle, cohort) => {
    // One that the program has made non-extensible keeps the stand-in, whose trap now leads to the class.
    if (Object.getPrototypeOf(handle) !== standIn.kind.prototype || !Object.isExtensible(handle)) return;
    const cell = cellOfHandle(handle);
    for (const Brand of real.layout.brands) if (Brand.cellOf(handle) === 0) new Brand(handle, cell, cohort);
    Object.preventExtensions(Object.setPrototypeOf(handle, real.prototype));
  });
}

function whyMissing({ kind, failure }: StandIn, key: string): unknown {
  return failure ?? withCode(
    "ERR_NOT_EXPOSED",
    new TypeError(
      `Cannot read ${kind.name}.${key}: only the fields of ${kind.name} work in this thread, as its class is not ` +
        `exposed. Add expose(import.meta, { ${kind.name} }) to the module that declares it`,
    ),
  );
}

function mismatch({ kind }: StandIn): Error {
  const message = `Cannot use the class ${kind.name}: its fields in this thread differ from this object's ` +
    `(${kind.layout.names.join(", ")}). Declare the same fields in every thread, and restart after editing the class`;
  return withCode("ERR_CLASS_MISMATCH", new TypeError(message));
}
