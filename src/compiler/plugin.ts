// The compiler as a bundler's plugin.
import { readFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { BUNDLE_STATE, bundleEntry, bundleState, type Survey } from "./bundle_entry.ts";
import { type Bundler, bundlerOf, type BundlerPlugin, type PluginBuild } from "./bundlers.ts";
import { CompileError } from "./compile_error.ts";
import { type EntryPoints, link, type Target } from "./link.ts";
import { Project } from "./project.ts";
import { COMPANION, isInPackage, isLibraryFile, resolveFile, resolveScript } from "./resolve.ts";

const ENTRY = "?sendable-entry";
const CALLS_EXPOSE = /\bexpose\s*\(\s*import\.meta\b/;

/** Makes the plugin. `urls` are those of the library's entry points. */
export function createPlugin(urls: EntryPoints): BundlerPlugin {
  const plugin: BundlerPlugin = {
    name: "sendable",
    async setup(build: PluginBuild): Promise<void> {
      const bundler = bundlerOf(build, process.cwd());
      const entryPoints = specifiersOf(urls, bundler);
      const newProject = () => new Project(urls.arkts);
      let project = newProject();
      const surveys = new Map<string, Survey>();

      async function surveyEntry(entry: string, folder: string): Promise<string | undefined> {
        const path = resolveFile(`./${relative(folder, resolve(folder, entry))}`, resolve(folder, "entry"));
        if (path === undefined) return undefined;
        if (!surveys.has(path)) {
          const survey: Survey = { parts: new Map(), exposing: new Set(), exports: [] };
          const trial = {
            name: "sendable",
            setup: (inner: PluginBuild) => compileIn(inner, bundler, entryPoints, () => project, survey),
          };
          // The real build meets the same errors, and reports them in its usual way.
          const exports = await bundler.tryBuild(path, plugin, trial).catch(() => []);
          survey.exports = bundler.isModule ? exports : [];
          survey.companionExports = companionExports(project, path, survey.exports);
          surveys.set(path, survey);
        }
        return surveys.get(path)!.parts.size > 0 || path.endsWith(".ets") ? path : undefined;
      }

      if (bundler.isEsbuild) {
        build.onStart(() => {
          project = newProject();
          surveys.clear();
        });
      }
      for (const entry of bundler.earlyEntries) await surveyEntry(entry, bundler.folder);
      build.onResolve({ filter: /./ }, async ({ path: entry, kind, resolveDir }: Record<string, string>) => {
        const path = kind.startsWith("entry-point")
          ? await surveyEntry(entry, resolveDir || bundler.folder)
          : undefined;
        return path === undefined ? undefined : { path: path + ENTRY };
      });
      build.onLoad({ filter: /\?sendable-entry$/ }, ({ path: name }: { path: string }) => {
        const path = name.slice(0, -ENTRY.length);
        const hashbang = /^#!.*/.exec(readFileSync(path, "utf8"))?.[0] ?? "";
        const options = { path, hashbang, library: entryPoints.arkts, isModule: bundler.isModule };
        return { contents: bundleEntry(options, surveys.get(path)!), loader: "js", resolveDir: dirname(path) };
      });
      compileIn(build, bundler, entryPoints, () => project);
    },
  };
  return plugin;
}

function specifiersOf(urls: EntryPoints, bundler: Bundler): EntryPoints {
  if (bundler.leavesLibraryOut) return { arkts: "sendable/arkts", native: "sendable/native" };
  const specifier = (url: string) => url.startsWith("file:") ? fileURLToPath(url) : url;
  return { arkts: specifier(urls.arkts), native: specifier(urls.native) };
}

function companionExports(project: Project, path: string, names: string[]): Survey["companionExports"] {
  const found: Survey["companionExports"] = [];
  for (const name of names) {
    const definition = project.definitionIn(path, name);
    if (typeof definition !== "object" || definition.from.kind !== "companion") return undefined;
    found.push([definition.path + COMPANION, definition.from.local]);
  }
  return found;
}

/** Has a build compile ArkTS. A trial build also fills in `survey`. */
function compileIn(
  build: PluginBuild,
  bundler: Bundler,
  entryPoints: EntryPoints,
  project: () => Project,
  survey?: Survey,
): void {
  const nameOf = (path: string) => relative(bundler.folder, path).replaceAll("\\", "/");
  const target: Target = {
    ...entryPoints,
    prelude: `import { urlOf as $$urlOf } from ${JSON.stringify(BUNDLE_STATE)};`,
    start: "",
    avoidsMainParts: false,
    preloadsClasses: false,
    specifierOf: (path, companion) => companion ? path + COMPANION : path,
    metaOf(path) {
      survey?.parts.set(nameOf(path) + COMPANION, {
        specifier: path + COMPANION,
        mayAwait: !project().isSelfContained(path),
      });
      return `{ url: $$urlOf(${JSON.stringify(nameOf(path) + COMPANION)}) }`;
    },
    scriptOf(script, caller) {
      const path = resolveScript(script, caller);
      if (path === undefined) return undefined;
      survey?.parts.set(nameOf(path), { specifier: path, mayAwait: true });
      // The trial build has to look inside the script too.
      return survey ? `import(${JSON.stringify(path)})` : `$$urlOf(${JSON.stringify(nameOf(path))})`;
    },
    // The bundler's own aliases and error come into it.
    provides: () => true,
  };

  build.onResolve({ filter: /\?sendable$/ }, ({ path }: { path: string }) => ({ path }));
  build.onResolve({ filter: /^sendable:bundle$/ }, () => ({ path: "bundle", namespace: "sendable" }));
  build.onResolve({ filter: /^\.\.?(\/|$)/ }, ({ path: specifier, importer }: Record<string, string>) => {
    const path = importer ? resolveFile(specifier, importer) : undefined;
    return path?.endsWith(".ets") ? { path } : undefined;
  });
  build.onLoad({ filter: /^bundle$/, namespace: "sendable" }, () => (
    { contents: bundleState(entryPoints.arkts, bundler.isModule), loader: "js", resolveDir: bundler.folder }
  ));
  build.onLoad({ filter: /\.(ets|m?[jt]s)(\?sendable)?$/, namespace: "file" }, ({ path: name }: { path: string }) => {
    const path = name.replace(/\?sendable$/, "");
    try {
      const file = project().open(path);
      const isOwn = !isInPackage(path) && !isLibraryFile(path, entryPoints.arkts);
      if (survey && isOwn && CALLS_EXPOSE.test(file?.source ?? readFileSync(path, "utf8"))) survey.exposing.add(path);
      if (!file) return undefined;
      const contents = link(project(), file, name !== path, target);
      return { contents, loader: "js", resolveDir: dirname(path), watchFiles: [path] };
    } catch (error) {
      if (!(error instanceof CompileError) || !bundler.isEsbuild) throw error;
      return { errors: [messageOf(error)], watchFiles: [path, error.file] };
    }
  });
}

/** An error as esbuild reports them, with the column in bytes. */
function messageOf({ reason, file, line, column }: CompileError): object {
  const lineText = readFileSync(file, "utf8").replace(/^\uFEFF/, "").split(/\r\n|[\n\r]/)[line - 1] ?? "";
  return {
    text: reason,
    location: { file, line, column: new TextEncoder().encode(lineText.slice(0, column - 1)).length, lineText },
  };
}
