/** Whether a program keeps its own work from running again in a thread that imports it. */

import { isPartitioned } from "./bundles.ts";
import { lacksGuard } from "./copies.ts";
import { withCode } from "./errors.ts";
import { LIBRARY_URL } from "./locations.ts";
import { entryUrl, readModuleText } from "./modules.ts";

const guarded = new Map<string, boolean>();

/** False if the program at `url` certainly has no guard. The scheduler catches most others as they run. */
export function mayBeGuarded(url: string): boolean {
  if (!guarded.has(url)) {
    guarded.set(url, url === LIBRARY_URL ? !isUnguardedBundle() : mentions(url, /\bis(Host|Main)Thread\b/));
  }
  return guarded.get(url)!;
}

/**
 * In a bundle our guard's name proves nothing either way, but the runtime's own guards keep their names. The brackets
 * keep the pattern, which is in the bundle too, from finding itself.
 */
function isUnguardedBundle(): boolean {
  return lacksGuard() && !isPartitioned(LIBRARY_URL) && !mentions(LIBRARY_URL, /\bis(Main)Thread\b|\bmeta\.(main)\b/);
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
