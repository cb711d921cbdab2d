/**
 * Modules that the runtime cannot load by itself. Whatever compiles one for the host, such as Vite, ts-node or tsx,
 * does not reach the threads. So the host notes how a module was loaded, and a thread sets up the same or a like tool.
 */

import { withCode } from "../errors.ts";
import { builtinModule, process, requireFrom, RUNTIME } from "../runtime.ts";
import { threadSetup } from "../threads/thread_setup.ts";
import { commonJsModuleAt } from "./locations.ts";

/** A plugin leaves this at `import.meta.sendableLoader`. A thread calls `importModule(options)` of the module `url`. */
export interface PluginLoader {
  url: string;
  options: unknown;
}

/** TypeScript that was compiled to CommonJS. `tsNode` holds the options of ts-node, if that compiled it. */
interface CommonJsLoader {
  tsNode: { project?: string } | null;
}

/** How a thread must load a module, where `import` will not do. It survives JSON. */
export type ModuleLoader = PluginLoader | CommonJsLoader;

type Import = (url: string) => Promise<unknown>;

const TYPESCRIPT = /\.[cm]?tsx?$/;
/** What Node says about TypeScript, or about imports in the style of bundlers, that it cannot load by itself. */
const NEEDS_LOADER = /^ERR_(UNKNOWN_FILE_EXTENSION|MODULE_NOT_FOUND|UNSUPPORTED_\w+)$/;
/** Tools that compile more TypeScript for the host than Node can run set these variables. */
const TOOL_VARIABLES = ["VITEST", "JEST_WORKER_ID", "NEXT_RUNTIME", "__NEXT_PRIVATE_STANDALONE_CONFIG"];

let hasTsx = false;

/** The loader of the module at `url`, which is running now and has `meta` as its `import.meta` or in place of one. */
export function detectLoader(meta: object, url: string): ModuleLoader | undefined {
  if ("sendableLoader" in meta) return meta.sendableLoader as PluginLoader;
  if (RUNTIME !== "node" || !TYPESCRIPT.test(url)) return undefined;
  // Jest keeps a module cache of its own.
  const isCommonJs = commonJsModuleAt(meta, url) !== undefined ||
    ("JEST_WORKER_ID" in process.env && !("resolve" in meta));
  if (!isCommonJs) return undefined;
  const tsNode = Reflect.get(process, Symbol.for("ts-node.register.instance"));
  return { tsNode: tsNode ? { project: tsNode.configFilePath } : null };
}

/** Imports the module `url` in the way that `loader` says. `load` is a plain `import`. */
export async function importThrough(loader: ModuleLoader, url: string, load: Import): Promise<unknown> {
  if (!("url" in loader)) return requireThrough(loader, url);
  const plugin = await load(loader.url) as { importModule(options: unknown): Promise<unknown> };
  return plugin.importModule(loader.options);
}

/** Loads the module `url` without yielding, in the way that `loader` says. A plugin cannot do that. */
export function requireThrough(loader: ModuleLoader, url: string): unknown {
  if ("url" in loader) throw new Error(`Cannot load ${url} without yielding: it comes from a development server`);
  const require = requireFrom(url);
  // A module given to `configure({ preload })` may have registered a compiler already.
  if (require.extensions[".ts"] === undefined) {
    if (loader.tsNode === null && isInstalled("tsx", url)) require("tsx/cjs");
    // The host has checked the types, if it wanted to.
    else if (isInstalled("ts-node", url)) require("ts-node").register({ ...loader.tsNode, transpileOnly: true });
  }
  try {
    return require(builtinModule<typeof import("node:url")>("node:url").fileURLToPath(url));
  } catch (cause) {
    const { name, code } = Object(cause) as { name?: string; code?: string };
    const needsLoader = name === "SyntaxError" || code === "MODULE_NOT_FOUND" || NEEDS_LOADER.test(String(code));
    throw needsLoader && require.extensions[".ts"] === undefined ? noCompiler(url, cause) : cause;
  }
}

/** Whether the ES module `url` is TypeScript that the host has probably not run with Node alone. */
export function mayNeedTsx(url: string): boolean {
  // A thread that is set up with a loader, as by `sendable/register`, has what the host has.
  if (RUNTIME !== "node" || hasTsx || !TYPESCRIPT.test(url) || threadSetup().length > 0) return false;
  return !process.features.typescript || TOOL_VARIABLES.some((name) => name in process.env) ||
    process.execArgv.some((flag) => /\btsx\b/.test(flag));
}

/** Imports `url` through `load`, with tsx if the module's project has it. */
export async function importWithTsx(url: string, load: Import): Promise<unknown> {
  if (isInstalled("tsx", url)) {
    const { register } = await load(tsxApiFor(url)) as { register(): void };
    if (!hasTsx) {
      register();
      // In a package that is not of the type "module", tsx compiles TypeScript to CommonJS.
      requireFrom(url)("tsx/cjs");
    }
    hasTsx = true;
  }
  try {
    return await load(url);
  } catch (cause) {
    throw hasTsx || !NEEDS_LOADER.test(String(Object(cause).code)) ? cause : noCompiler(url, cause);
  }
}

function noCompiler(url: string, cause: unknown): Error {
  const fix = "VITEST" in process.env ? "Add the plugin from sendable/vite to Vitest's configuration, or run" : "Run";
  const message = `Cannot load ${url} in another thread, where Node has no compiler for TypeScript ` +
    `(${(cause as Error).message}). ${fix} \`npm install --save-dev tsx\`, which threads then use`;
  return withCode("ERR_NO_TYPESCRIPT_LOADER", new Error(message, { cause }));
}

function isInstalled(name: string, from: string): boolean {
  try {
    return Boolean(requireFrom(from).resolve(`${name}/package.json`));
  } catch {
    return false;
  }
}

/** The URL of tsx's API as an ES module. The CommonJS build, which `require.resolve` would give, cannot register. */
function tsxApiFor(from: string): string {
  const require = requireFrom(from);
  const manifest = require.resolve("tsx/package.json");
  const base = builtinModule<typeof import("node:url")>("node:url").pathToFileURL(manifest);
  return new URL(require(manifest).exports["./esm/api"].import.default, base).href;
}
