// The compiler as a bundler's plugin.
import { readFileSync, realpathSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isDeviceModule, isKitModule } from "../../arkts/kits/modules.ts";
import { findScript } from "../../arkts/worker/script.ts";
import { BUNDLE_STATE, bundleEntry, bundleState, type Survey } from "./bundle_entry.ts";
import { type Bundler, bundlerOf, type BundlerPlugin, type PluginBuild } from "./bundlers.ts";
import { CompileError } from "../compile_error.ts";
import { type EntryPoints, link, type Target } from "../link.ts";
import { type File, Project } from "../project.ts";
import { COMPANION, isInPackage, isLibraryFile, resolveFile } from "../resolve.ts";

/** What the hooks of one build share. */
interface Context {
  bundler: Bundler;
  entryPoints: EntryPoints;
  project: Project;
  /** By the path of each entry point. */
  surveys: Map<string, Survey>;
}

const NAME = "sendable";
const ENTRY = "?sendable-entry";
const CALLS_EXPOSE = /\bexpose\s*\(\s*import\.meta\b/;

/** Makes the plugin. `urls` are those of the library's entry points. */
export function createPlugin(urls: EntryPoints): BundlerPlugin {
  return {
    name: NAME,
    async setup(build: PluginBuild): Promise<void> {
      const bundler = bundlerOf(build, process.cwd());
      const entryPoints = specifiersOf(urls, bundler);
      const context: Context = { bundler, entryPoints, project: new Project(urls.arkts), surveys: new Map() };
      if (bundler.isEsbuild) {
        // A rebuild, in watch mode, must see the files as they are now.
        build.onStart(() => void Object.assign(context, { project: new Project(urls.arkts), surveys: new Map() }));
      }
      for (const entry of bundler.earlyEntries) await surveyEntry(context, entry, bundler.folder);
      wrapEntries(build, context);
      compileIn(build, context);
    },
  };
}

function wrapEntries(build: PluginBuild, context: Context): void {
  const { bundler, entryPoints } = context;
  build.onResolve({ filter: /./ }, async ({ path: entry, kind, resolveDir }: Record<string, string>) => {
    if (!kind.startsWith("entry-point")) return undefined;
    const path = await surveyEntry(context, entry, resolveDir || bundler.folder);
    return path !== undefined && isWrapped(context, path) ? { path: path + ENTRY } : undefined;
  });
  build.onLoad({ filter: /\?sendable-entry$/ }, ({ path: name }: { path: string }) => {
    const path = name.slice(0, -ENTRY.length);
    const hashbang = /^#!.*/.exec(readFileSync(path, "utf8"))?.[0] ?? "";
    const options = { path, hashbang, library: entryPoints.arkts, isModule: bundler.isModule };
    return { contents: bundleEntry(options, context.surveys.get(path)!), loader: "js", resolveDir: dirname(path) };
  });
}

function isWrapped({ surveys }: Context, path: string): boolean {
  return surveys.has(path) && (surveys.get(path)!.parts.size > 0 || path.endsWith(".ets"));
}

/** Finds the parts of an entry point by a trial build, and gives its path, unless it is not a file. */
async function surveyEntry(context: Context, entry: string, folder: string): Promise<string | undefined> {
  const path = resolveFile(`./${relative(folder, resolve(folder, entry))}`, resolve(folder, "entry"));
  if (path === undefined || context.surveys.has(path)) return path;
  const survey: Survey = { parts: new Map(), exposing: new Set(), exports: [] };
  try {
    const exports = await context.bundler.tryBuild(path, {
      name: NAME,
      setup: (trial) => compileIn(trial, context, survey),
    });
    survey.exports = context.bundler.isModule ? exports : [];
    survey.companionExports = companionExports(context.project, path, survey.exports);
  } catch (error) {
    // The real build should meet the same errors, and report them in its usual way.
    survey.failure = error;
  }
  context.surveys.set(path, survey);
  return path;
}

/** A part that no survey found would be missing in the workers. */
function requireSurveyed({ surveys }: Context, name: string): void {
  const all = [...surveys.values()];
  const failed = all.find((survey) => survey.failure);
  if (failed && !all.some((survey) => survey.parts.has(name))) {
    throw new Error(`Cannot find the tasks of this bundle, as a trial build failed: ${failed.failure}`);
  }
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

/** The device's modules that `file` imports and the bundler can find. The others throw only when they are used. */
async function providedDeviceModules(bundler: Bundler, file: File): Promise<Set<string>> {
  const provided = new Set<string>();
  for (const { specifier } of file.main.imports) {
    if (!isDeviceModule(specifier) || isKitModule(specifier)) continue;
    if (await bundler.resolves(specifier, file.path)) provided.add(specifier);
  }
  return provided;
}

/** Has a build compile ArkTS. A trial build also fills in `survey`. */
function compileIn(build: PluginBuild, context: Context, survey?: Survey): void {
  const { bundler, entryPoints } = context;
  const nameOf = (path: string) => relative(bundler.folder, path).replaceAll("\\", "/");
  const target: Omit<Target, "provides"> = {
    ...entryPoints,
    prelude: `import { bundle as $$bundle, urlOf as $$urlOf } from ${JSON.stringify(BUNDLE_STATE)};`,
    start: "",
    avoidsMainParts: false,
    preloadsClasses: false,
    specifierOf: (path, companion) => companion ? path + COMPANION : path,
    mainOf: (path) => isWrapped(context, path) ? "$$bundle.main" : "import.meta.main",
    metaOf(path) {
      if (!survey) requireSurveyed(context, nameOf(path) + COMPANION);
      survey?.parts.set(nameOf(path) + COMPANION, {
        specifier: path + COMPANION,
        // `require` would make the library lazy too, and a worker that imports only its chunk would find it not run.
        mayAwait: bundler.splits || !context.project.isSelfContained(path),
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
  build.onLoad(
    { filter: /\.(ets|m?[jt]s)(\?sendable)?$/, namespace: "file" },
    async ({ path: name }: { path: string }) => {
      const path = name.replace(/\?sendable$/, "");
      try {
        // A wrapped entry point is no longer the one that the bundler calls main.
        const asksIfMain = isWrapped(context, path) && readFileSync(path, "utf8").includes("import.meta.main");
        const file = context.project.open(path, asksIfMain);
        const isOwn = !isInPackage(path) && !isLibraryFile(path, entryPoints.arkts);
        if (survey && isOwn && CALLS_EXPOSE.test(file?.source ?? readFileSync(path, "utf8"))) survey.exposing.add(path);
        if (!file) return undefined;
        const provided = await providedDeviceModules(bundler, file);
        const contents = link(context.project, file, name !== path, {
          ...target,
          provides: (each) => provided.has(each),
        });
        return { contents, loader: "js", resolveDir: dirname(path), watchFiles: [path] };
      } catch (error) {
        if (!(error instanceof CompileError) || !bundler.isEsbuild) throw error;
        return { errors: [messageOf(error)], watchFiles: [path, error.file] };
      }
    },
  );
}

/** The file of a worker script. One that is not among the sources is left to be found at run time. */
function resolveScript(script: string, caller: string): string | undefined {
  try {
    return realpathSync(fileURLToPath(findScript(script, pathToFileURL(caller).href)));
  } catch {
    return undefined;
  }
}

/** An error as esbuild reports them, with the column in bytes. */
function messageOf({ reason, file, line, column }: CompileError): object {
  const lineText = readFileSync(file, "utf8").replace(/^\uFEFF/, "").split(/\r\n|[\n\r]/)[line - 1] ?? "";
  return {
    text: reason,
    location: { file, line, column: new TextEncoder().encode(lineText.slice(0, column - 1)).length, lineText },
  };
}
