/** Putting a loader between the runtime and the program's files. */

import nodeModule from "node:module";
import { isAbsolute } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { RUNTIME } from "../runtime.ts";

/** Answers for the files that it knows, and gives `undefined` for the rest. */
export interface Loader {
  /** The path that an import means. */
  resolve(specifier: string, importer: string): string | undefined;
  /** The text of an ES module. `query` is empty or starts with `?`. */
  load(path: string, query: string): string | undefined;
}

/** Hooks in Node's form. They return what `next` returns, so they serve as synchronous and as asynchronous hooks. */
export interface Hooks {
  resolve: nodeModule.ResolveHookSync;
  load: nodeModule.LoadHookSync;
}

interface BunBuilder {
  onResolve(options: { filter: RegExp }, hook: (args: { path: string; importer: string }) => object | undefined): void;
  onLoad(options: { filter: RegExp }, hook: (args: { path: string }) => object | undefined): void;
}

const HAS_EXTENSION = /\.(ets|[cm]?[jt]sx?|json|node|wasm)$|[?#]/;

/** Whether the runtime runs a `.ts` file by itself. */
export function runsTypeScript(): boolean {
  return RUNTIME !== "node" || !!process.features.typescript;
}

/** Whether `require` can load an ES module, and its imports, through a loader. */
export function requireUsesLoader(): boolean {
  return RUNTIME === "bun" || (RUNTIME === "node" && !!nodeModule.registerHooks);
}

/** How an import statement names a file. */
export function fileSpecifier(path: string): string {
  return RUNTIME === "bun" ? path : pathToFileURL(path).href;
}

/** The command that adds a development package to the user's project. */
export function installCommand(name: string): string {
  return {
    deno: `deno add --dev npm:${name}`,
    bun: `bun add --dev ${name}`,
    node: `npm install --save-dev ${name}`,
  }[RUNTIME];
}

/**
 * Loads esbuild through `load`. On Deno its synchronous calls are made to start a process each: its helper thread takes
 * half a second to start from a worker, and cannot start at all outside a project.
 */
export function loadEsbuild<T>(load: () => T): T {
  if (RUNTIME !== "deno" || process.env.ESBUILD_WORKER_THREADS !== undefined) return load();
  process.env.ESBUILD_WORKER_THREADS = "0";
  try {
    return load();
  } finally {
    delete process.env.ESBUILD_WORKER_THREADS;
  }
}

/** A loader as Node's and Deno's hooks. */
export function hooksOf(loader: Loader): Hooks {
  return {
    resolve(specifier, context, next) {
      // `require` is how a class is loaded without yielding, and it knows nothing of queries.
      const [, file, query] = /^(.*)(\?\w+)$/.exec(specifier) ?? [];
      if (query && isAbsolute(file)) return { url: pathToFileURL(file).href + query, shortCircuit: true };
      const isImport = context.parentURL?.startsWith("file:") && !isRequire(context);
      const path = isImport && !HAS_EXTENSION.test(specifier) &&
        loader.resolve(specifier, fileURLToPath(context.parentURL!));
      return path ? { url: pathToFileURL(path).href, shortCircuit: true } : next(specifier, context);
    },
    load(url, context, next) {
      const isCode = url.startsWith("file:") && !context.importAttributes?.type;
      const source = isCode ? loader.load(fileURLToPath(url), new URL(url).search) : undefined;
      if (source !== undefined) return { format: "module", source, shortCircuit: true };
      // Deno would run whatever `next` gives `require` as JavaScript, JSON and addons too. So it gets no source.
      if (RUNTIME === "deno" && isRequire(context) && url.startsWith("file:")) {
        return { format: "builtin", source: null as never, shortCircuit: true };
      }
      return next(url, context);
    },
  };
}

function isRequire({ conditions = [] }: { conditions?: Iterable<string> }): boolean {
  return [...conditions].includes("require");
}

/**
 * Has this thread load its modules through `create(options)`. Where hooks run on a thread of their own, the module at
 * `hooksUrl` is started there with `options` instead.
 */
export function installLoader<T>(create: (options: T) => Loader, options: T, hooksUrl: string): void {
  if (RUNTIME === "bun") return installInBun(create(options));
  if (RUNTIME === "node") process.setSourceMapsEnabled(true);
  if (nodeModule.registerHooks) nodeModule.registerHooks(hooksOf(create(options)));
  else nodeModule.register(hooksUrl, { data: options });
}

function installInBun(loader: Loader): void {
  const bun = (globalThis as unknown as { Bun: { plugin(plugin: object): void } }).Bun;
  bun.plugin({
    name: "sendable",
    setup(build: BunBuilder): void {
      build.onResolve({ filter: /^\.\.?(\/|$)/ }, ({ path: specifier, importer }) => {
        const path = !HAS_EXTENSION.test(specifier) && loader.resolve(specifier, importer);
        return path && path.endsWith(".ets") ? { path } : undefined;
      });
      build.onLoad({ filter: /\.(ets|m?[jt]s)(\?.*)?$/ }, ({ path: name }) => {
        const [, path, query = ""] = /^(.*?\.(?:ets|m?[jt]s))(\?.*)?$/.exec(name)!;
        const contents = loader.load(path, query);
        return contents === undefined ? undefined : { contents, loader: "js" };
      });
    },
  });
}
