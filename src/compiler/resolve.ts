// Which file a relative import means, by ArkTS's rules, and which files the compiler may touch.
import { realpathSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";

/** The query that names a file's companion. */
export const COMPANION = "?sendable";

/** The files that may be ArkTS. */
export const SOURCE_FILE: RegExp = /\.(ets|m?[jt]s)$/;

const ROOT_FILE = /[\\/](mod|core|arkts|register|esbuild|native|bullmq)\.[jt]s$/;
const ENDINGS = ["", ".ets", ".ts", ".js", "/Index.ets", "/index.ets", "/index.ts", "/index.js"];

function isRelative(specifier: string): boolean {
  return /^\.\.?(\/|$)/.test(specifier);
}

/** The real path of the file that `specifier` means in `importer`, if it is relative and there is one. */
export function resolveFile(specifier: string, importer: string): string | undefined {
  if (!isRelative(specifier)) return undefined;
  const path = resolve(dirname(importer), specifier);
  return firstFile([...ENDINGS.map((ending) => path + ending), path.replace(/\.(m?)js$/, ".$1ts")]);
}

/** Whether this runtime finds a module for a bare `specifier` in `importer`. */
export function runtimeResolves(specifier: string, importer: string): boolean {
  for (const resolve of [createRequire(importer).resolve, (name: string) => import.meta.resolve(name)]) {
    try {
      resolve(specifier);
      return true;
    } catch {
      // Both are tried, since `require` knows about packages and hooks, and `import.meta` about import maps.
    }
  }
  return false;
}

function firstFile(paths: string[]): string | undefined {
  for (const path of paths) {
    try {
      if (statSync(path, { throwIfNoEntry: false })?.isFile()) return realpathSync(path);
    } catch {
      // Part of the path is a file, not a folder.
    }
  }
}

/** Whether a file is one of this library's own, whose text is full of markers that mean nothing. */
export function isLibraryFile(path: string, entryPoint: string): boolean {
  if (path.endsWith(".ets")) return false;
  const root = dirname(entryPoint.startsWith("file:") ? fileURLToPath(entryPoint) : entryPoint);
  return path.startsWith(`${root}${sep}src${sep}`) || (dirname(path) === root && ROOT_FILE.test(path));
}

export function isInPackage(path: string): boolean {
  return path.includes(`${sep}node_modules${sep}`);
}
