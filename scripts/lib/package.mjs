// The steps that both npm builds share.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { bundle } from "./bundle.mjs";
import { hasCommonJsTwin, writeCommonJsTwins } from "./commonjs.mjs";
import { entryPoints, readJson, root } from "./project.mjs";

/** Declares `@kit.ArkTS` and its kin. JSR takes no global declarations, so only the npm package refers to it. */
const AMBIENT = "src/arkts/ambient.d.ts";

/** A line of a declaration file that names one of Node's types. */
const NODE_TYPES = /^(?! *(\/?\*|\/\/)).*("node:|\bNodeJS\.)/gm;

/**
 * Makes a declaration file pass in any project. Its imports get `.js` names, which every resolver accepts. It asks for
 * the types of `using` if it needs them. Node's types, which only internal declarations name, become optional.
 */
function portable(text) {
  const lib = /\b(Async)?Disposable\b|\bSymbol\.(asyncD|d)ispose\b/.test(text)
    ? '/// <reference lib="esnext.disposable" />\n'
    : "";
  return lib + text.replace(/("\.\.?\/[^"]+)(?<!\.d)\.ts"/g, '$1.js"')
    .replace(NODE_TYPES, "// @ts-ignore -- the project may not have @types/node\n$&");
}

/** Copies the `.d.ts` files under a folder, as the package has them. */
export function copyDeclarations(from, to) {
  for (const path of readdirSync(from, { recursive: true }).filter((path) => path.endsWith(".d.ts"))) {
    const text = portable(readFileSync(join(from, path), "utf8"));
    mkdirSync(dirname(join(to, path)), { recursive: true });
    writeFileSync(join(to, path), path === "arkts.d.ts" ? `/// <reference path="./${AMBIENT}" />\n${text}` : text);
  }
  for (const { name } of entryPoints().filter(({ name }) => hasCommonJsTwin(name))) {
    // Turbopack reads these files too, and refuses `export *` in one.
    const text = "// @ts-ignore -- CommonJS has the same types as the ES module\n" +
      `import library = require("./${name}.js");\nexport = library;\n`;
    writeFileSync(join(to, `${name}.d.cts`), text);
  }
  cpSync(join(root, AMBIENT), join(to, AMBIENT));
}

/** Makes a folder to publish from a tree that has a `.js` and a `.d.ts` file for each module of the source. */
export async function assembleRelease(emitted, release) {
  const { scripts: _scripts, devDependencies: _tools, ...manifest } = readJson("package.json");
  rmSync(release, { recursive: true, force: true });
  await bundle(join(release, "npm"), (source) => join(emitted, source.replace(/\.ts$/, ".js")));
  await writeCommonJsTwins(join(release, "npm"));
  copyDeclarations(emitted, join(release, "npm", "types"));
  for (const path of ["README.md", "LICENSE", ...manifest.files.filter((path) => !path.startsWith("npm/"))]) {
    if (existsSync(join(root, path))) cpSync(join(root, path), join(release, path), { recursive: true });
  }
  writeFileSync(join(release, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
}
