/**
 * TypeScript task modules on Node. Whatever compiles them for the host, such as Vitest or tsx, does not reach the
 * threads, and Node itself runs no TypeScript before 22.18 and only some after. So a thread uses the project's tsx.
 */

import { withCode } from "../errors.ts";
import { builtinModule, process, requireFrom, RUNTIME } from "../runtime.ts";
import { threadSetup } from "../threads/thread_setup.ts";

/** What Node says about TypeScript, or about imports in the style of bundlers, that it cannot load by itself. */
const NEEDS_LOADER = /^ERR_(UNKNOWN_FILE_EXTENSION|MODULE_NOT_FOUND|UNSUPPORTED_\w+)$/;

let hasTsx = false;

/** Whether the module `url` is TypeScript that the host has probably not run with Node alone. */
export function mayNeedLoader(url: string): boolean {
  // A thread that is set up with a loader, as by `sendable/register`, has what the host has.
  if (RUNTIME !== "node" || hasTsx || !/\.[cm]?tsx?$/.test(url) || threadSetup().length > 0) return false;
  return !process.features.typescript || "VITEST" in process.env ||
    process.execArgv.some((flag) => /\btsx\b/.test(flag));
}

/** Imports `url` through `load`, with tsx if the module's project has it. */
export async function importTypeScript(url: string, load: (url: string) => Promise<unknown>): Promise<unknown> {
  const api = findTsx(url);
  if (api !== undefined) {
    const { register } = await load(api) as { register(): void };
    if (!hasTsx) register();
    hasTsx = true;
  }
  try {
    return await load(url);
  } catch (cause) {
    const { code, message } = Object(cause) as { code?: string; message?: string };
    if (hasTsx || !NEEDS_LOADER.test(String(code))) throw cause;
    const advice = `Cannot load ${url} in another thread, where Node has no compiler for TypeScript (${message}). ` +
      "Run `npm install --save-dev tsx`, which threads then use, or name another loader in configure({ preload })";
    throw withCode("ERR_NO_TYPESCRIPT_LOADER", new Error(advice, { cause }));
  }
}

/** The URL of tsx's API as an ES module. The CommonJS build, which `require.resolve` would give, cannot register. */
function findTsx(from: string): string | undefined {
  try {
    const require = requireFrom(from);
    const manifest = require.resolve("tsx/package.json");
    const base = builtinModule<typeof import("node:url")>("node:url").pathToFileURL(manifest);
    return new URL(require(manifest).exports["./esm/api"].import.default, base).href;
  } catch {
    return undefined;
  }
}
