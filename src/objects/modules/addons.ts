/**
 * Native addons as modules: what a thread needs of them before it has loaded `sendable/native`.
 *
 * An addon's "URL" is `addon:` and its path. The first thread to load any addon leaves the URL of the loader in the
 * registry, so that others can import it when they meet an instance.
 */

import { f64 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { ensureEntry, ENTRY_VALUE } from "../../heap/registry.ts";
import { importModule, importModuleNow } from "../../platform/modules/import.ts";
import { bitsOf, RAW_UNDEFINED } from "../../heap/encoding.ts";
import { readString, writeString } from "../../heap/strings.ts";

export const ADDON_SCHEME = "addon:";
const LOADER_ENTRY = "addon:loader";

let open: ((path: string) => unknown) | undefined;

/** Gives this thread the function that loads an addon. */
export function setAddonLoader(loader: (path: string) => unknown): void {
  open = loader;
}

/** Names the module that calls `setAddonLoader`, and returns the name that the process has for it. */
export function shareLoaderUrl(url = ""): string {
  return inOperation(() => {
    // Threads may race to store this, which is harmless, since each one's URL names the same code.
    const slot = ensureEntry(LOADER_ENTRY) + ENTRY_VALUE;
    const raw = f64[slot] === RAW_UNDEFINED ? f64[slot] = writeString(url) : f64[slot];
    return readString(raw, bitsOf(raw));
  });
}

/** Loads the addon `url`, and the loader first if need be. */
export async function importAddon(url: string): Promise<unknown> {
  if (open === undefined) await importModule(shareLoaderUrl());
  return open!(url.slice(ADDON_SCHEME.length));
}

/** As `importAddon`, without yielding. Throws where the runtime cannot load the loader that way. */
export function importAddonNow(url: string): void {
  if (open === undefined) importModuleNow(shareLoaderUrl());
  open!(url.slice(ADDON_SCHEME.length));
}
