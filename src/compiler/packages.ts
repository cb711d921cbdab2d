// The compiler's packages, loaded at the first file that is not in the cache. Module hooks are synchronous, so they
// come through `require`.
import { createRequire } from "node:module";
import type * as codec from "@jridgewell/sourcemap-codec";
import type * as acorn from "acorn";
import type * as esbuild from "esbuild";
import type * as scope from "eslint-scope";
import { installCommand, loadEsbuild } from "../platform/modules/module_hooks.ts";

interface Packages {
  "@jridgewell/sourcemap-codec": typeof codec;
  "acorn": typeof acorn;
  "esbuild": Pick<typeof esbuild, "transformSync">;
  "eslint-scope": typeof scope;
}

const loaded: Partial<Packages> = {};

/** Imports the packages ahead of need, for a library that is served over HTTP, where `require` cannot find them. */
export async function preloadPackages(): Promise<void> {
  loaded["@jridgewell/sourcemap-codec"] = await import("@jridgewell/sourcemap-codec");
  loaded["acorn"] = await import("acorn");
  loaded["eslint-scope"] = await import("eslint-scope");
  loaded["esbuild"] = await import("esbuild").catch(() => undefined);
}

/** A package, found from the library or else from the file being compiled. */
export function packageFor<Name extends keyof Packages>(name: Name, file: string): Packages[Name] {
  return loaded[name] ??= requirePackage(name, file) as Packages[Name];
}

function requirePackage(name: string, file: string): unknown {
  for (const parent of import.meta.url.startsWith("file:") ? [import.meta.url, file] : [file]) {
    const require = createRequire(parent);
    try {
      require.resolve(name);
    } catch {
      continue;
    }
    return name === "esbuild" ? loadEsbuild(() => require(name)) : require(name);
  }
  const message = `Cannot compile ${file}: the package "${name}" is not installed. Run: ${installCommand(name)}`;
  throw Object.assign(new Error(message), { code: "ERR_MISSING_PACKAGE" });
}
