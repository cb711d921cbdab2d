/**
 * Hot reloading: a module that runs again in one process, under `bun --hot`, in a development server, or after it was
 * taken from `require.cache`.
 *
 * A thread cannot unload a module, nor what that imports. So the pools replace their threads, and the new ones load
 * the files as they are then. From then on the newest code stands for all older versions of it.
 */

import { bequeath, inherit, isHostThread } from "../threads/threads.ts";
import { isPartUrl } from "./bundles.ts";
import { commonJsModuleAt, isImitationMeta, LIBRARY_URL } from "./locations.ts";

const RELOADED_KEY = "sendable:reloaded";

const listeners = new Set<() => void>();

/** Whether a module has run again in this thread, or had in one of its ancestors when this thread started. */
export let hasReloaded: boolean = inherit(RELOADED_KEY) !== undefined;

/** Calls `listener` each time that a module runs again in this thread. */
export function onReload(listener: () => void): void {
  listeners.add(listener);
}

/**
 * Something that stays the same while the module `url` runs with `meta`, and is another each time that it runs again.
 * The modules of a bundle share its URL and its one evaluation, though each may have a `meta` of its own.
 */
export function evaluationOf(meta: object, url: string, fingerprint: number): unknown {
  if (url === LIBRARY_URL || isPartUrl(url)) return fingerprint;
  return commonJsModuleAt(meta, url) ?? (isImitationMeta(meta) ? fingerprint : meta);
}

/** Has the threads replaced. A pool thread that runs a module twice affects only itself, as each would do the same. */
export function announceReload(): void {
  if (!isHostThread) return;
  hasReloaded = true;
  bequeath(RELOADED_KEY, {});
  for (const listener of listeners) listener();
}
