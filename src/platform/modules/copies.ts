/**
 * Two copies of the library in one thread, as when two packages each install their own.
 *
 * Handles, exposed functions and the thread's record are state of a copy's modules, so only one copy of a heap format
 * may work: the first to load. A later copy's own code refuses to run. Between copies of the npm package that never
 * shows: the first leaves its public API under a global symbol, and the main file of each exports what it finds there
 * (`scripts/lib/bundle.mjs` writes both calls). Copies of different formats have a heap each, and refuse each other's
 * objects.
 */

import { withCode } from "../errors.ts";
import { LIBRARY_URL } from "./locations.ts";
import { isHostThread } from "../threads/threads.ts";
import { HEAP_FORMAT, VERSION } from "../version.ts";

interface Instance {
  readonly url: string;
  readonly version: string;
  api?: object;
  /** Whether the program imports `isHostThread`, where a bundler lets that be known: see `noteGuard`. */
  hasGuard?: boolean;
  /** Whether pure calls were kept although unused, so that `hasGuard` shows nothing. */
  isUnshaken?: boolean;
}

const own: Instance = { url: LIBRARY_URL, version: VERSION };
const first = (globalThis as Record<symbol, Instance>)[Symbol.for(`sendable:instance:${HEAP_FORMAT}`)] ??= own;

/** Whether this is the copy that works. */
export const isFirstCopy: boolean = first === own;

/** Leaves this copy's public API for later copies. */
export function offerApi(api: object): void {
  own.api = api;
}

/** What the npm package exports: the first copy's API, and this one's for any name that is newer. */
export function sharedApi(): object {
  first.hasGuard ??= false;
  return { ...own.api, ...first.api };
}

/**
 * The npm package exports `isHostThread` through a call of this that is marked as pure. A bundler drops that call
 * unless the program uses the export, so its absence shows that a bundle has no guard, minified or not.
 */
export function noteGuard(): boolean {
  first.hasGuard = true;
  return isHostThread;
}

/** The control for `noteGuard`: called in the same way, for a value that no program can use. */
export function noteUnshaken(): void {
  first.isUnshaken = true;
}

/** Whether anything in the program uses `isHostThread`, or `undefined` if no bundler has let that be known. */
export function usesGuard(): boolean | undefined {
  return first.isUnshaken ? undefined : first.hasGuard;
}

/** Throws unless this is the copy that works. */
export function requireFirstCopy(): void {
  if (isFirstCopy) return;
  const message = `Cannot use sendable ${VERSION} at ${own.url}: this thread has two copies, and the first is ` +
    `${first.version} at ${first.url}. Install one, from one registry; \`npm dedupe\` may be enough`;
  throw withCode("ERR_DUPLICATE_LIBRARY", new Error(message));
}
