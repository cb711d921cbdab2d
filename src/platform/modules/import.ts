/** Module URLs, and loading a module by its URL. */

import { isMainThread } from "node:worker_threads";
import { importPart, importPartNow, isPartUrl } from "./bundles.ts";
import { builtinModule, process, requireFrom, RUNTIME } from "../runtime.ts";
import { threadBrief } from "../threads/threads.ts";
import { importTypeScript, mayNeedLoader } from "./typescript.ts";

type Fs = typeof import("node:fs");
type Url = typeof import("node:url");

/** Imports one of the program's modules. */
export function importModule(url: string): Promise<unknown> {
  if (isPartUrl(url)) return importPart(url, importModule);
  return mayNeedLoader(url) ? importTypeScript(url, importAsItIs) : importAsItIs(url);
}

/** An import that bundlers leave alone. */
function importAsItIs(url: string): Promise<unknown> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ url);
}

/** Loads a module without yielding. Throws where the runtime cannot, as for one with a top-level `await`. */
export function importModuleNow(url: string): void {
  const path = builtinModule<Url>("node:url").fileURLToPath(url);
  if (isPartUrl(url)) return importPartNow(url);
  // The query may name another module than the file: the compiler's companions have one.
  requireFrom(path)(path + new URL(url).search);
}

/** The text of a local module, or `undefined` if it cannot be read. */
export function readModuleText(url: string): string | undefined {
  try {
    return builtinModule<Fs>("node:fs").readFileSync(new URL(url), "utf8");
  } catch {
    return undefined;
  }
}

let entry: { url: string | undefined } | undefined;

/** The URL of the program's entry file, with links resolved, or `undefined` if it has none. */
export function entryUrl(): string | undefined {
  return (entry ??= { url: threadBrief ? threadBrief.entry : findEntry() }).url;
}

/**
 * Deno reports an exception at the top level of the entry file as an unhandled rejection, so a listener for those would
 * swallow it. Call this before adding one. Importing the entry again gives that exception, and no other.
 */
export function keepEntryFailureFatal(): void {
  if (RUNTIME !== "deno" || !isMainThread) return;
  importAsItIs(entryUrl()!).catch((error) => {
    console.error("Uncaught", error);
    process.exit(1);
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
  // One letter is a Windows drive.
  if (/^[a-z][a-z\d+.-]+:/i.test(specifier)) return specifier;
  const { pathToFileURL } = builtinModule<Url>("node:url");
  const isPath = /^(\.{0,2}[/\\]|[a-z]:)/i.test(specifier);
  return pathToFileURL(isPath ? specifier : requireFrom(`${process.cwd()}/`).resolve(specifier)).href;
}
