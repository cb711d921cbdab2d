// The little that the plugin needs of esbuild and of `Bun.build`, and how the two differ.
import { dirname } from "node:path";
import { runtimeResolves } from "../resolve.ts";

/** What a bundler hands to a plugin. The types are loose, so that neither bundler's have to be installed. */
// deno-lint-ignore no-explicit-any
export type PluginBuild = any;

/** A plugin in the form that both bundlers take. */
export interface BundlerPlugin {
  /** Shown beside the plugin's errors. */
  name: string;
  /** Called by the bundler. */
  setup(build: PluginBuild): void | Promise<void>;
}

/** One build's settings. */
export interface Bundler {
  isEsbuild: boolean;
  folder: string;
  isModule: boolean;
  splits: boolean;
  /** Whether the bundle imports the library, instead of holding it. */
  leavesLibraryOut: boolean;
  /** Entry points to survey before the build begins, where a build cannot be started from inside another. */
  earlyEntries: string[];
  /** Whether an alias, a package, another plugin or the list of externals may account for a bare specifier. */
  resolves(specifier: string, importer: string): Promise<boolean>;
  /** Bundles one entry point with `replacement` in place of its namesake, writes nothing, and gives its exports. */
  tryBuild(entry: string, replacement: BundlerPlugin): Promise<string[]>;
}

interface Metafile {
  outputs: Record<string, { entryPoint?: string; exports: string[] }>;
}

/** Reads the settings of a build. */
export function bundlerOf(build: PluginBuild, cwd: string): Bundler {
  const isEsbuild = !!build.esbuild?.build && !build.config;
  const options = isEsbuild ? build.initialOptions : build.config;
  if (isEsbuild && !options.bundle) {
    const message = "sendablePlugin() needs `bundle: true`: it splits each file that has markers into two modules";
    throw Object.assign(new TypeError(message), { code: "ERR_INVALID_ARG_VALUE" });
  }
  const format = options.format ?? (!isEsbuild || options.platform === "neutral" ? "esm" : "cjs");
  if (isEsbuild && format !== "esm") defineImportMeta(options);
  return {
    isEsbuild,
    folder: options.absWorkingDir ?? cwd,
    isModule: format === "esm",
    splits: !!options.splitting,
    leavesLibraryOut: options.packages === "external" ||
      (options.external ?? []).some((name: string) => /^sendable(\*|$)/.test(name)),
    earlyEntries: isEsbuild ? [] : options.entrypoints,
    async resolves(specifier, importer): Promise<boolean> {
      const isListed = (options.external ?? []).some((name: string) => specifier.startsWith(name.split("*")[0]));
      if (isListed || runtimeResolves(specifier, importer)) return true;
      // Bun cannot be asked what its other plugins would answer.
      if (!isEsbuild) return options.plugins.length > 1;
      const found = await build.resolve(specifier, {
        kind: "import-statement",
        importer,
        resolveDir: dirname(importer),
      });
      // `packages: "external"` passes any name through, though nothing would provide it at run time.
      return found.errors.length === 0 && !(found.external && found.path === specifier && options.packages);
    },
    async tryBuild(entry, replacement): Promise<string[]> {
      const plugins = options.plugins.map((each: BundlerPlugin) =>
        each.name === replacement.name ? replacement : forTrial(each)
      );
      const common = { ...options, plugins, metafile: true, splitting: false, sourcemap: false, minify: false };
      const { metafile }: { metafile?: Metafile } = isEsbuild
        ? await build.esbuild.build({
          ...common,
          entryPoints: [entry],
          stdin: undefined,
          write: false,
          logLevel: "silent",
        })
        : await (globalThis as PluginBuild).Bun.build({
          ...common,
          entrypoints: [entry],
          outdir: undefined,
          compile: undefined,
          bytecode: false,
        });
      return Object.values(metafile?.outputs ?? {}).find((output) => output.entryPoint)?.exports ?? [];
    },
  };
}

/** Outside an ES module esbuild leaves `import.meta` empty, and workers would not find the bundle. */
function defineImportMeta(options: { define?: Record<string, string>; banner?: { js?: string } }): void {
  if (options.define?.["import.meta"] || options.define?.["import.meta.url"]) return;
  const line = 'const sendable$meta = { url: require("node:url").pathToFileURL(__filename).href };';
  options.define = { ...options.define, "import.meta": "sendable$meta" };
  // A banner comes before all else, so it has to say that the code is strict, as modules are.
  options.banner = { ...options.banner, js: `${options.banner?.js ?? ""}\n"use strict"; ${line}`.trimStart() };
}

/** Another plugin must resolve and load in a trial build, but not take it for the real one. */
function forTrial({ name, setup }: BundlerPlugin): BundlerPlugin {
  const ignore = () => {};
  return { name, setup: (build) => setup({ ...build, onEnd: ignore, onDispose: ignore }) };
}
