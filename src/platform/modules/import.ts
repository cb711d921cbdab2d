/** Module URLs, and loading a module by its URL. */

import { withCode } from "../errors.ts";
import { builtinModule, process, readText, requireFrom, RUNTIME } from "../runtime.ts";
import { isFirstThread, threadBrief } from "../threads/threads.ts";
import { importPart, importPartNow, isPartUrl } from "./bundles.ts";
import { EXECUTABLE_URL, executableScript } from "./executable.ts";
import { importThrough, importWithTsx, mayNeedTsx, type ModuleLoader, requireThrough } from "./loaders.ts";

type Url = typeof import("node:url");

/** Imports one of the program's modules, through `loader` if the host loaded it through one. */
export async function importModule(url: string, loader?: ModuleLoader): Promise<unknown> {
  if (isPartUrl(url)) return importPart(url, importModule);
  // Every thread has run an executable's script as it started.
  if (url === EXECUTABLE_URL) return undefined;
  try {
    if (loader !== undefined) return await importThrough(loader, url, importAsItIs);
    return await (mayNeedTsx(url) ? importWithTsx(url, importAsItIs) : importAsItIs(url));
  } catch (cause) {
    throw isMissing(url) ? missingFile(url, cause) : cause;
  }
}

/** An import that bundlers leave alone. */
function importAsItIs(url: string): Promise<unknown> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ url);
}

function isMissing(url: string): boolean {
  try {
    const { statSync } = builtinModule<typeof import("node:fs")>("node:fs");
    return url.startsWith("file:") && statSync(new URL(url), { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

function missingFile(url: string, cause: unknown): Error {
  const message = `Cannot load ${url} in another thread: the file is not there. If a bundler or packer made this ` +
    "program, have it copy that file and what it imports. In Next.js, list them in `outputFileTracingIncludes`";
  return withCode("ERR_MODULE_NOT_FOUND", new Error(message, { cause }));
}

/**
 * Loads a module without yielding, and gives a file's exports. Throws where the runtime cannot, as for one with a
 * top-level `await`.
 */
export function importModuleNow(url: string, loader?: ModuleLoader): unknown {
  if (isPartUrl(url)) return importPartNow(url);
  if (url === EXECUTABLE_URL) return;
  if (loader !== undefined) return requireThrough(loader, url);
  const path = builtinModule<Url>("node:url").fileURLToPath(url);
  // The query may name another module than the file: the compiler's companions have one.
  return requireFrom(path)(path + new URL(url).search);
}

/** The text of a local module, or `undefined` if it cannot be read. */
export function readModuleText(url: string): string | undefined {
  if (url === EXECUTABLE_URL) return threadBrief?.script ?? executableScript();
  return url.startsWith("file:") ? readText(new URL(url)) : undefined;
}

let entry: { url: string | undefined } | undefined;

/** The URL of the program's entry file, with links resolved, or `undefined` if it has none. */
export function entryUrl(): string | undefined {
  return (entry ??= { url: threadBrief ? threadBrief.entry : EXECUTABLE_URL ?? findEntry() }).url;
}

/**
 * Deno reports an exception at the top level of the entry file as an unhandled rejection, so a listener for those would
 * swallow it. Call this before adding one. Importing the entry again fails for that exception, and for no other.
 */
export function keepEntryFailureFatal(): void {
  if (RUNTIME !== "deno" || !isFirstThread) return;
  importAsItIs(entryUrl()!).catch((error) => {
    // With no listener, Deno prints the exception itself and exits. `error` may be a copy that has lost its stack.
    process.removeAllListeners("unhandledRejection");
    setTimeout(() => {
      console.error("Uncaught", error);
      process.exit(1);
    });
  });
}

function findEntry(): string | undefined {
  try {
    const path = process.argv[1];
    // Node lets the extension be left out, and `resolve` follows links as its loader does.
    return builtinModule<Url>("node:url").pathToFileURL(requireFrom(path).resolve(path)).href;
  } catch {
    return undefined;
  }
}

/** The URL of what `specifier`, a URL, a path or a package's name, means in the working folder. */
export function resolveFromWorkingFolder(specifier: string): string {
  // A scheme has at least two letters, since a single one is a Windows drive.
  if (/^[a-z][a-z\d+.-]+:/i.test(specifier)) return specifier;
  const { pathToFileURL } = builtinModule<Url>("node:url");
  const isPath = /^(\.{0,2}[/\\]|[a-z]:)/i.test(specifier);
  return pathToFileURL(isPath ? specifier : requireFrom(`${process.cwd()}/`).resolve(specifier)).href;
}
