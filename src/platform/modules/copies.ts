/**
 * Two copies of the library in one thread, as when two packages each install their own.
 *
 * Handles, exposed functions and the thread's record are state of a copy's modules, so only one copy of a heap format
 * may work: the first to load. A later copy's own code refuses to run. Between copies of the package that seldom
 * shows, because each passes its exports through `share` and so exports the first copy's (`scripts/lib/bundle.mjs`
 * writes those calls). It shows only if a bundler has dropped from the first copy what the program takes from a later
 * one. Copies of different formats have a heap each, and refuse each other's objects.
 */

import { withCode } from "../errors.ts";
import { LIBRARY_URL } from "./locations.ts";
import { isHostThread } from "../threads/threads.ts";
import { HEAP_FORMAT, VERSION } from "../version.ts";

interface Instance {
  readonly url: string;
  readonly version: string;
  /** The exports of the package that the program may use. */
  api?: Record<string, unknown>;
  /** Whether the program imports `isHostThread`, where a bundler lets that be known: see `noteGuard`. */
  hasGuard?: boolean;
  /** Whether unused calls marked as pure have run. If so, nothing was dropped and `hasGuard` proves nothing. */
  isUnshaken?: boolean;
}

const own: Instance = { url: LIBRARY_URL, version: VERSION };
const first = (globalThis as Record<symbol, Instance>)[Symbol.for(`sendable:instance:${HEAP_FORMAT}`)] ??= own;

/** Whether this is the copy that works. */
export const isFirstCopy: boolean = first === own;

/** What the package exports as `name`: the first copy's value if that has one, or else this copy's. */
export function share(name: string, value: unknown): unknown {
  first.hasGuard ??= false;
  if (isFirstCopy) (own.api ??= {})[name] = value;
  return first.api?.[name] ?? value;
}

/**
 * The package exports `isHostThread` through a call of this that is marked as pure. A bundler drops that call
 * unless the program uses the export, so its absence shows that a bundle has no guard, minified or not.
 */
export function noteGuard(): boolean {
  first.hasGuard = true;
  return isHostThread;
}

/** The package calls this as it calls `noteGuard`, but ignores the result. So it runs only if nothing was dropped. */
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
  const isOneFile = own.url === first.url;
  const advice = isOneFile && first.api === undefined
    ? "The library's source has run twice, as under `bun --hot`. Install the npm package, which allows that"
    : `Install one, from one registry; \`npm dedupe\` may be enough${
      isOneFile ? ". Or leave it out of the bundle" : ""
    }`;
  const message = `Cannot use sendable ${VERSION} at ${own.url}: this thread has two copies, and the first is ` +
    `${first.version} at ${first.url}. ${advice}`;
  throw withCode("ERR_DUPLICATE_LIBRARY", new Error(message));
}
