/** Loading an addon into this thread. */

import process from "node:process";
import { ensureEntry } from "../heap/registry.ts";
import { ADDON_SCHEME, setAddonLoader, shareLoaderUrl } from "../objects/modules/addons.ts";
import { type ModuleMeta, moduleUrl } from "../objects/modules/expose.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { missingPermission } from "../platform/permissions.ts";
import { createBridge } from "./bridge.ts";
import { findAddon } from "./search.ts";
import { exclusively } from "./wraps.ts";

/** The global under which the header finds its bridge. It exists only while the addon is being opened. */
const BRIDGE_KEY = "sendable:bridge";

const loaded = new Map<string, unknown>();

/**
 * Loads a Node-API addon that was built with this package's `napi/native_api.h`, and returns its exports. A thread
 * loads each file once. Other threads load it by themselves when they meet an instance of one of its classes.
 *
 * ```ts ignore
 * import { loadAddon } from "sendable/native";
 *
 * const { Sketch } = loadAddon<typeof import("./sketch.d.ts")>("libsketch.so", import.meta);
 * ```
 *
 * @param name A path, absolute or relative to the calling module; or a bare file name. That is looked for in the
 * module's folder and its `build` and `build/Release`, then likewise in each parent up to the project's root, then in
 * the folders of `SENDABLE_LIBRARY_PATH`.
 * @param meta The calling module's `import.meta`.
 */
// deno-lint-ignore no-explicit-any
export function loadAddon<T = Record<string, any>>(name: string, meta: ModuleMeta): T {
  if (typeof name !== "string" || name === "") {
    const message = `Cannot load ${describeValue(name)} as an addon: pass a file name, such as "libentry.so"`;
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const url = moduleUrl(meta, "loadAddon");
  return openAddon(explained(name, () => findAddon(name, url))) as T;
}

function openAddon(path: string): unknown {
  if (loaded.has(path)) return loaded.get(path);
  const url = ADDON_SCHEME + path;
  const module = { exports: {} };
  shareLoaderUrl(import.meta.url);
  const bridge = createBridge(url, exclusively(undefined, () => ensureEntry(url)), path);
  Object.defineProperty(globalThis, BRIDGE_KEY, { value: bridge, configurable: true });
  try {
    explained(path, () => {
      process.dlopen(module, path);
      if ("thrown" in bridge) throw bridge.thrown;
    });
  } finally {
    Reflect.deleteProperty(globalThis, BRIDGE_KEY);
  }
  loaded.set(path, module.exports);
  return module.exports;
}

/** Runs `step`, and makes its failure name the file, and the flag if one is lacking. */
function explained<T>(file: string, step: () => T): T {
  try {
    return step();
  } catch (cause) {
    if ((cause as { code?: string } | undefined)?.code === "ERR_ADDON_NOT_FOUND") throw cause;
    const flag = missingPermission(cause);
    const reason = flag === undefined
      ? `${(cause as Error | undefined)?.message ?? cause}. Check that it was built for this machine, against ` +
        'the "napi/native_api.h" of this version of sendable'
      : `the runtime forbids it. Run with ${flag}`;
    throw withCode("ERR_ADDON_NOT_LOADED", new Error(`Cannot load the addon ${file}: ${reason}`, { cause }));
  }
}

setAddonLoader(openAddon);
