// Joins the library's modules into the few files of its packages: a thread starts sooner from one file than from three
// hundred. This is Rollup's job and not esbuild's, which turns top-level `const` into `var`: engines then stop folding
// the heap's views and layout constants into compiled code.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { BOUNDARY, makePartsDroppable } from "./droppable.mjs";
import { entryPoints, readJson, root } from "./project.mjs";
import { transpile } from "./transpile.mjs";

const FILE_REFERENCE =
  /new URL\("(\.\.?\/[^"]+)\.[jt]s", import\.meta\.url\)|import\.meta\.resolve\("(\.\.?\/[^"]+)\.[jt]s"\)/g;

/** A module that is named by its URL, such as a loader's hooks, needs a file of its own. */
const keepReferencedFiles = {
  name: "keep-referenced-files",
  transform(code, id) {
    return code.replace(FILE_REFERENCE, (whole, inUrl, inResolve) => {
      const target = ["ts", "js"].map((end) => join(dirname(id), `${inUrl ?? inResolve}.${end}`)).find(existsSync);
      if (target === undefined) return whole;
      const chunk = this.emitFile({ type: "chunk", id: target, preserveSignature: "strict" });
      return inUrl ? `new URL(import.meta.ROLLUP_FILE_URL_${chunk})` : `import.meta.ROLLUP_FILE_URL_${chunk}`;
    });
  },
};

const stripTypes = {
  name: "strip-types",
  async load(id) {
    const { transform } = await import("esbuild");
    const loader = id.endsWith(".ts") ? "ts" : "js";
    return (await transform(readFileSync(id, "utf8"), { loader, target: "node20", sourcefile: id })).code;
  },
};

const [FACADE, BOUNDARY_ID] = ["\0facade", "\0boundary:"];

/** The public names whose code every bundle keeps. The code of each other name is a part that can be dropped. */
const ALWAYS_KEPT = ["expose", "parallel", "configure", "Sendable", "field"];

/** The modules that `id` imports, directly or not, and itself. */
async function staticallyReached(context, id, reached = new Set()) {
  if (reached.has(id) || isExternal(id)) return reached;
  reached.add(id);
  const { importedIds } = await context.load({ id, resolveDependencies: true });
  for (const next of importedIds) await staticallyReached(context, next, reached);
  return reached;
}

/** The modules that `mod` takes its exports from: those that are always kept, and the rest, the smallest first. */
async function sourcesOfExports(context, mod) {
  const [kept, optional] = [[], []];
  for (const [specifier, names] of Object.entries((await context.load({ id: mod })).exportedBindings)) {
    if (specifier === ".") continue;
    const { id } = await context.resolve(specifier, mod);
    const source = { id, size: (await staticallyReached(context, id)).size };
    (names.some((name) => ALWAYS_KEPT.includes(name)) ? kept : optional).push(source);
  }
  return [kept, optional.sort((a, b) => a.size - b.size)].map((sources) => sources.map(({ id }) => id));
}

/**
 * Makes up the module that the package's main file exports. Its imports put the core's modules in order, with a
 * boundary around each part that can be dropped. It passes each export through `share`, by which all copies of the
 * package in a thread are one: see src/platform/modules/copies.ts.
 */
function facade(mod, copies, core) {
  return {
    name: "facade",
    resolveId: (id) => id === FACADE || id.startsWith(BOUNDARY_ID) ? id : null,
    async load(id) {
      if (id.startsWith(BOUNDARY_ID)) return BOUNDARY;
      if (id !== FACADE) return null;
      const [kept, optional] = await sourcesOfExports(this, mod);
      const boundary = (index) => BOUNDARY_ID + index;
      const order = [copies, ...kept, boundary(0), ...optional.flatMap((id, index) => [id, boundary(index + 1)])];
      for (const id of [FACADE, ...order, ...await staticallyReached(this, mod)]) core.add(id);
      const names = (await this.load({ id: mod })).exports.filter((name) => name !== "isHostThread");
      const mark = (name) => ALWAYS_KEPT.includes(name) ? "" : "/* @__PURE__ */ ";
      return [
        ...order.map((id) => `import ${JSON.stringify(id)};`),
        `import { ${names.join(", ")} } from ${JSON.stringify(mod)};`,
        `import { noteGuard, noteUnshaken, share } from ${JSON.stringify(copies)};`,
        ...names.map((name) => `const public_${name} = ${mark(name)}share("${name}", ${name});`),
        "const public_isHostThread = /* @__PURE__ */ noteGuard();",
        "const control = /* @__PURE__ */ noteUnshaken();",
        `export { ${[...names, "isHostThread"].map((name) => `public_${name} as ${name}`).join(", ")} };`,
      ].join("\n");
    },
    renderChunk: (code) => code.includes(BOUNDARY) ? makePartsDroppable(code) : null,
  };
}

function isExternal(id) {
  return !id.startsWith(".") && !id.startsWith("\0") && !isAbsolute(id);
}

/** Writes the files that `input` names, with the modules that pass `isCore` in a chunk named "core". */
export async function joinModules(input, plugins, isCore, output) {
  const { rollup } = await import("rollup");
  const build = await rollup({
    input,
    external: isExternal,
    plugins: [...plugins, stripTypes],
    treeshake: false,
    onwarn(warning) {
      if (warning.code !== "CIRCULAR_DEPENDENCY" && warning.code !== "EMPTY_BUNDLE") throw new Error(warning.message);
    },
  });
  await build.write({
    chunkFileNames: "[name].js",
    generatedCode: "es2015",
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    manualChunks: (id) => isCore(id) ? "core" : undefined,
    ...output,
  });
}

/** Writes a file for each entry point, and `core.js`, which they share. `locate` finds a source file or its output. */
export async function bundle(outDir, locate = (path) => join(root, path)) {
  const input = Object.fromEntries(entryPoints().map(({ name, source }) => [name, locate(source)]));
  const core = new Set();
  const plugins = [facade(input.mod, locate("src/platform/modules/copies.ts"), core), keepReferencedFiles];
  await joinModules({ ...input, mod: FACADE }, plugins, (id) => core.has(id), { dir: outDir });
}

/** A mirror of the project in which "sendable" is the packages' JavaScript. Gives its folder. */
export async function bundleIntoMirror() {
  const folder = join(root, ".build", "bundled");
  rmSync(join(folder, "npm"), { recursive: true, force: true });
  await transpile(folder, ({ name }) => `./npm/${name}.js`);
  await bundle(join(folder, "npm"));
  // Deno would follow the project's `imports` back to the source, and Bun its `paths`.
  const imports = Object.fromEntries(entryPoints().map(({ name, specifier }) => [specifier, `./npm/${name}.js`]));
  writeFileSync(join(folder, "deno.json"), JSON.stringify({ ...readJson("deno.json"), imports }));
  writeFileSync(join(folder, "tsconfig.json"), "{}");
  return folder;
}
