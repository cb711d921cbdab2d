/** Naming functions and classes, so that other threads can find them. */

import { inOperation } from "../../heap/operation.ts";
import { callerUrl } from "../../platform/modules/caller.ts";
import { requireFirstCopy } from "../../platform/modules/copies.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { fingerprintOf } from "../../platform/modules/fingerprints.ts";
import { isImitationMeta, OPAQUE_BUNDLE_URL } from "../../platform/modules/locations.ts";
import { detectLoader } from "../../platform/modules/loaders.ts";
import { announceReload, evaluationOf } from "../../platform/modules/reloads.ts";
import { process } from "../../platform/runtime.ts";
import { upgradeStandIns } from "../handles/classless.ts";
import { addExposure, ensureExport, type Exposable, withdrawOlder } from "./exports.ts";
import { type ClassKind, forgetRecentKinds, loadedKindOf, pinnedKinds, unpublishedShapeOf } from "../handles/kinds.ts";
import { layoutOf } from "../classes/layouts.ts";
import { publishShape } from "../classes/shapes.ts";

/** The part of `import.meta` that names a module. */
export interface ModuleMeta {
  /** The module's URL. */
  readonly url: string;
}

/** The URL of the module that `meta` belongs to. `caller` names the function that was given it, for the error. */
export function moduleUrl(meta: ModuleMeta, caller: string): string {
  requireFirstCopy();
  // A minifier may inline the calls that `callerUrl` counts, but only in a bundle that holds the library too.
  const url = isImitationMeta(meta) ? OPAQUE_BUNDLE_URL ?? callerUrl(moduleUrl, 1) : meta?.url;
  if (typeof url === "string") return url;
  const message = isImitationMeta(meta)
    ? `Cannot call ${caller}(): import.meta is empty, as in CommonJS, and the stack names no file that a thread could ` +
      "load. Run the program from a file, and pass { url: pathToFileURL(__filename).href }"
    : `Cannot call ${caller}() with ${describeValue(meta)} first: pass import.meta, in an ES module`;
  throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
}

/**
 * Names a module's task functions, Sendable classes and Error classes. Another thread that needs one imports the
 * module and looks it up by its key, so call this at the top level. It may be called more than once.
 *
 * ```ts
 * import { expose } from "sendable";
 *
 * export function square(n: number): number {
 *   return n * n;
 * }
 *
 * expose(import.meta, { square });
 * ```
 *
 * @param meta The module's `import.meta`.
 * @param values The functions and classes, by name.
 */
export function expose(
  meta: ModuleMeta,
  values: Record<string, ((...args: never[]) => unknown) | (abstract new (...args: never[]) => unknown)>,
): void {
  const url = moduleUrl(meta, "expose");
  if (typeof values !== "object" || values === null) {
    const message = `Cannot expose ${describeValue(values)}: pass an object, as in expose(import.meta, { myTask })`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const entries = Object.entries(values);
  for (const [key, value] of entries) {
    if (typeof value === "function") continue;
    const message = `Cannot expose ${key}: it is ${describeValue(value)}, and only functions and classes can be. ` +
      "For one value in all threads, use shared()";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const fingerprint = fingerprintOf(url);
  const evaluation = evaluationOf(meta, url, fingerprint);
  const facts = { isMain: (meta as { main?: boolean }).main, fingerprint, loader: detectLoader(meta, url), evaluation };
  let isReload = false;
  for (const [key, value] of entries) {
    const older = withdrawOlder(url, key, value, evaluation);
    addExposure(url, key, value, facts);
    publishLate(value);
    if (older === undefined) continue;
    isReload = true;
    replaceClass(key, older, value);
  }
  if (isReload) announceReload();
  upgradeStandIns();
}

/** Has the objects of the class `older` arrive as instances of `newer` from now on, if both have the same fields. */
function replaceClass(key: string, older: Exposable, newer: Exposable): void {
  const [before, after] = [older, newer].map(({ prototype }) => prototype && layoutOf(prototype)?.names.join(", "));
  if (before === undefined) return;
  if (before !== after) {
    const message =
      `The fields of ${key} have changed from (${before}) to (${after ?? ""}). Its older instances keep ` +
      "the old fields, and tasks cannot call their methods. Make them again, or restart the program";
    process.emitWarning(message, { code: "ERR_CLASS_MISMATCH" });
  }
  for (const [shape, kind] of pinnedKinds) {
    if ((kind as ClassKind).class === older) pinnedKinds.set(shape, loadedKindOf(shape, kind.signature) ?? kind);
  }
  forgetRecentKinds();
}

/** Lets other threads find the class of the instances that were made before it was exposed. */
function publishLate(value: Exposable): void {
  const shape = unpublishedShapeOf(value);
  if (shape === 0) return;
  inOperation(() => publishShape(shape, ensureExport(value)));
}
