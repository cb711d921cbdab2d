// Joins the library's modules into the few files of the npm package: a thread starts sooner from one file than from a
// hundred. This is Rollup's job and not esbuild's, which turns top-level `const` into `var`: engines then stop folding
// the heap's views and layout constants into compiled code.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { entryPoints, root } from "./project.mjs";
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

const [OFFER, FACADE] = ["\0offer", "\0facade"];

/**
 * Two made-up modules, through which all copies of the package in a thread are one: see src/platform/modules/copies.ts. The
 * offer is part of the core, which is all that a worker loads at first. The facade is the package's main file.
 */
function shareOneInstance(mod, copies) {
  const [modName, copiesName] = [JSON.stringify(mod), JSON.stringify(copies)];
  return {
    name: "share-one-instance",
    resolveId: (id) => id === OFFER || id === FACADE ? id : null,
    async load(id) {
      if (id === OFFER) {
        return `import * as api from ${modName}; import { offerApi } from ${copiesName}; offerApi(api);`;
      }
      if (id !== FACADE) return null;
      const names = (await this.load({ id: mod })).exports.filter((name) => name !== "isHostThread");
      return `import ${JSON.stringify(OFFER)};
import { noteGuard, noteUnshaken, sharedApi } from ${copiesName};
export const { ${names.join(", ")} } = sharedApi();
export const isHostThread = /* @__PURE__ */ noteGuard();
const control = /* @__PURE__ */ noteUnshaken();
`;
    },
  };
}

function staticallyReached(id, getModuleInfo, reached = new Set()) {
  if (reached.has(id) || getModuleInfo(id).isExternal) return reached;
  reached.add(id);
  for (const next of getModuleInfo(id).importedIds) staticallyReached(next, getModuleInfo, reached);
  return reached;
}

/** Writes a file for each entry point, and `core.js`, which they share. `locate` finds a source file or its output. */
export async function bundle(outDir, locate = (path) => join(root, path)) {
  const { rollup } = await import("rollup");
  const input = Object.fromEntries(entryPoints().map(({ name, source }) => [name, locate(source)]));
  const build = await rollup({
    input: { ...input, mod: FACADE },
    external: (id) => !id.startsWith(".") && !id.startsWith("\0") && !isAbsolute(id),
    plugins: [shareOneInstance(input.mod, locate("src/platform/modules/copies.ts")), stripTypes, keepReferencedFiles],
    treeshake: false,
    onwarn(warning) {
      if (warning.code !== "CIRCULAR_DEPENDENCY" && warning.code !== "EMPTY_BUNDLE") throw new Error(warning.message);
    },
  });
  let core;
  await build.write({
    dir: outDir,
    chunkFileNames: "[name].js",
    generatedCode: "es2015",
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    manualChunks(id, { getModuleInfo }) {
      core ??= staticallyReached(OFFER, getModuleInfo);
      return core.has(id) ? "core" : undefined;
    },
  });
}

/** A mirror of the project in which "sendable" is the npm package's JavaScript. Gives its folder. */
export async function bundleIntoMirror() {
  const folder = join(root, ".build", "bundled");
  rmSync(join(folder, "npm"), { recursive: true, force: true });
  await transpile(folder, ({ name }) => `./npm/${name}.js`);
  await bundle(join(folder, "npm"));
  // Bun would follow the project's `paths` back to the source.
  writeFileSync(join(folder, "tsconfig.json"), "{}");
  return folder;
}
