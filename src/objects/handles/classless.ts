/**
 * Handles for objects whose class this thread lacks.
 *
 * The shape names the fields, so those always work. They go on a stand-in prototype, behind which a trap loads the
 * class the first time that anything else is asked for. Once the class is here, by that route or any other, the
 * handles that were made meanwhile become true instances of it.
 */

import { pin } from "../../heap/gc/roots.ts";
import { isBusy, threadId } from "../../heap/threads/table.ts";
import { withCode } from "../../platform/errors.ts";
import { builtinClass } from "../classes/builtin.ts";
import { forEachHandle } from "./cohorts.ts";
import { dataKind } from "../data/data.ts";
import { cellOfHandle } from "./handles.ts";
import {
  type ClassKind,
  collaborators,
  createKind,
  forgetRecentKinds,
  type Kind,
  loadedKindOf,
  pinnedKinds,
} from "./kinds.ts";
import { Layout, layoutOf } from "../classes/layouts.ts";
import { loadExportNow } from "../modules/loading.ts";
import "../classes/native_object.ts";
import { ROOT_PROTOTYPE } from "./root_prototype.ts";
import { exportOfShape, type ShapeDescription } from "../classes/shapes.ts";

interface StandIn {
  readonly shape: number;
  readonly kind: Kind;
  /** The class, once it is here. */
  real?: ClassKind;
  /** Why the class cannot be loaded, once that has been tried. */
  failure?: unknown;
}

const waiting = new Set<StandIn>();

collaborators.classless = (shape, signature) => {
  const [name, builtin, names] = JSON.parse(signature) as ShapeDescription;
  if (name === null) return dataKind(signature, names);
  const base: object = (builtin !== null && builtinClass(builtin)?.prototype) || ROOT_PROTOTYPE;
  const prototype = Object.create(null);
  const parent = layoutOf(base);
  if (builtin !== null && parent === undefined) throw new Error(`A bundler has removed sendable's class ${builtin}`);
  const standIn: StandIn = { shape, kind: createKind(name, prototype, new Layout(prototype, { parent, names }), true) };
  Object.setPrototypeOf(prototype, trap(standIn, base));
  pin(shape);
  pinnedKinds.set(shape, standIn.kind);
  waiting.add(standIn);
  return standIn.kind;
};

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
      const isProbe = typeof key === "symbol" || key === "then" || key === "href" || /^\d+$/.test(key);
      if (standIn.real === undefined && !isProbe && !(key in base)) throw whyMissing(standIn, key);
      return Reflect.get(found, key, receiver);
    },
    set: (_target, key, value, receiver) => Reflect.set(nextFor(key), key, value, receiver),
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
    Object.setPrototypeOf(handle, real.prototype);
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
