// The compiler as a module loader, for `sendable/register`.
import { fileURLToPath, pathToFileURL } from "node:url";
import { fileSpecifier, type Loader, requireUsesLoader, runsTypeScript } from "../platform/modules/module_hooks.ts";
import { type EntryPoints, link, type Target } from "./link.ts";
import { packageFor } from "./packages.ts";
import { Project } from "./project.ts";
import { COMPANION, resolveFile, runtimeResolves } from "./resolve.ts";

/** What a loader must be told. On Node 20 it runs on a thread of its own. */
export interface LoaderOptions extends EntryPoints {
  isPoolThread: boolean;
}

/** Makes the loader of one thread. */
export function createLoader({ arkts, native, isPoolThread }: LoaderOptions): Loader {
  const project = new Project(arkts, !runsTypeScript());
  const specifier = (url: string) => url.startsWith("file:") ? fileSpecifier(fileURLToPath(url)) : url;
  const target: Target = {
    arkts: specifier(arkts),
    native: specifier(native),
    prelude: "",
    start: "$$rt.enter(import.meta);",
    avoidsMainParts: isPoolThread,
    preloadsClasses: !requireUsesLoader(),
    specifierOf: (path, companion) => fileSpecifier(path) + (companion ? COMPANION : ""),
    metaOf: (path) => JSON.stringify({ url: pathToFileURL(path).href + COMPANION }),
    mainOf: () => "import.meta.main",
    scriptOf: () => undefined,
    provides: runtimeResolves,
  };
  return {
    resolve: resolveFile,
    load(path, query) {
      const file = project.open(path);
      if (!file) return undefined;
      const code = link(project, file, query === COMPANION, target);
      if (!file.hasUsing || parsesUsing()) return code;
      return packageFor("esbuild", path).transformSync(code, { supported: { using: false }, sourcemap: "inline" }).code;
    },
  };
}

function parsesUsing(): boolean {
  try {
    new Function("{ using resource = null; }");
    return true;
  } catch {
    return false;
  }
}
