/**
 * Where a module's code really is. `import.meta.url` says so, except in two kinds of bundle: webpack replaces it with
 * the path of the source, which may be old or gone, and a CommonJS bundle has none. There the stack is asked.
 */

import { builtinModule, requireFrom } from "../runtime.ts";
import { callerUrl } from "./caller.ts";
import { EXECUTABLE_URL } from "./executable.ts";

declare const __webpack_require__: unknown;

/** The bundle that holds the library, if it is one whose modules do not know their URL. */
export const OPAQUE_BUNDLE_URL: string | undefined = typeof __webpack_require__ === "function" || !import.meta.url
  ? EXECUTABLE_URL ?? callerUrl(callerUrl)
  : undefined;

/** The URL that a worker imports to get this copy of the library, if the library is bundled into one file. */
export const LIBRARY_URL: string = OPAQUE_BUNDLE_URL ?? import.meta.url;

/** Whether `meta` is what webpack, or a compiler to CommonJS, writes in place of `import.meta`. */
export function isImitationMeta(meta: unknown): boolean {
  if (typeof meta !== "object" || meta === null || Object.getPrototypeOf(meta) !== Object.prototype) return false;
  return "webpack" in meta || Object.keys(meta).length === 0;
}

/** The entry of `require.cache` for the module `url`, if `meta` is a CommonJS module's substitute for `import.meta`. */
export function commonJsModuleAt(meta: object, url: string): object | undefined {
  if ("resolve" in meta || !url.startsWith("file:")) return undefined;
  return requireFrom(url).cache[builtinModule<typeof import("node:url")>("node:url").fileURLToPath(url)];
}

/** Whether `url` names a program that was given on the command line or piped in, and so is no file. */
export function isInlineProgram(url: string): boolean {
  return /\/((\[|%5B)(eval|stdin)\d*(\]|%5D)|\$deno\$(eval|stdin|repl)\.\w+)$/.test(url);
}

/** Whether test runners would take `url` for a file of tests. Each is a program, though none is the entry file. */
export function isTestFile(url: string): boolean {
  return /[._](test|spec)\.[cm]?[jt]sx?$/.test(url);
}
