/**
 * An **entry guard** is the `if (isHostThread)`, or the runtime's like of it, that keeps a program's own work from
 * running again in a thread that imports its entry file. This module finds out whether a program has one. The word
 * "guard" has no other meaning in `platform/` or in `objects/modules/`.
 */

import { isPartitioned } from "./bundles.ts";
import { usesGuard } from "./copies.ts";
import { withCode } from "../errors.ts";
import { LIBRARY_URL } from "./locations.ts";
import { entryUrl, readModuleText } from "./import.ts";

const guarded = new Map<string, boolean | undefined>();

/** Whether the program at `url` has a guard, or `undefined` for a bundle of which that cannot be known. */
function hasGuard(url: string): boolean | undefined {
  if (!guarded.has(url)) {
    guarded.set(url, url === LIBRARY_URL ? bundleHasGuard() : mentions(url, /\bis(Host|Main)Thread\b/));
  }
  return guarded.get(url);
}

/**
 * The name `isHostThread` proves nothing in a bundle: the library contains it, and a minifier removes it. The runtime's
 * own tests for the main thread keep their names, so the text is searched for those. The pattern is in the bundle too,
 * and its brackets keep it from finding itself.
 */
function bundleHasGuard(): boolean | undefined {
  if (usesGuard() || isPartitioned(LIBRARY_URL)) return true;
  return mentions(LIBRARY_URL, /\bis(Main)Thread\b|\bimport\.meta\.(main)\b/) || usesGuard();
}

/** Returns false only if the program at `url` certainly has no guard. The scheduler catches most other cases later. */
export function mayBeGuarded(url: string): boolean {
  return hasGuard(url) !== false;
}

/** Whether the program is one file with the library, and may or may not have a guard. */
export function isGuardInDoubt(): boolean {
  return LIBRARY_URL === entryUrl() && hasGuard(LIBRARY_URL) === undefined;
}

function mentions(url: string, pattern: RegExp): boolean {
  const text = readModuleText(url);
  return text === undefined || pattern.test(text);
}

/** Throws if a thread that imported the library would run the whole program, because they are one file. */
export function refuseUnguardedBundle(): void {
  if (LIBRARY_URL !== entryUrl() || mayBeGuarded(LIBRARY_URL)) return;
  const message = `Cannot start a thread from the bundle ${LIBRARY_URL}: importing it would run the whole program ` +
    "again. In the entry file, put what the program does inside `if (isHostThread) { ... }`";
  throw withCode("ERR_UNGUARDED_ENTRY", new Error(message));
}
