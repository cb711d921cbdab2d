// The steps that both npm builds share.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { bundle } from "./bundle.mjs";
import { readJson, root } from "./project.mjs";

/** Declares `@kit.ArkTS` and its kin. JSR takes no global declarations, so only the npm package refers to it. */
const AMBIENT = "src/arkts/ambient.d.ts";

/** Copies the `.d.ts` files under a folder, pointing their imports at `.js` names, which every resolver accepts. */
export function copyDeclarations(from, to) {
  for (const path of readdirSync(from, { recursive: true }).filter((path) => path.endsWith(".d.ts"))) {
    const text = readFileSync(join(from, path), "utf8").replace(/("\.\.?\/[^"]+)(?<!\.d)\.ts"/g, '$1.js"');
    mkdirSync(dirname(join(to, path)), { recursive: true });
    writeFileSync(join(to, path), path === "arkts.d.ts" ? `/// <reference path="./${AMBIENT}" />\n${text}` : text);
  }
  cpSync(join(root, AMBIENT), join(to, AMBIENT));
}

/** Makes a folder to publish from a tree that has a `.js` and a `.d.ts` file for each module of the source. */
export async function assembleRelease(emitted, release) {
  const { scripts: _scripts, devDependencies: _tools, ...manifest } = readJson("package.json");
  rmSync(release, { recursive: true, force: true });
  await bundle(join(release, "npm"), (source) => join(emitted, source.replace(/\.ts$/, ".js")));
  copyDeclarations(emitted, join(release, "npm", "types"));
  for (const path of ["README.md", "LICENSE", ...manifest.files.filter((path) => !path.startsWith("npm/"))]) {
    if (existsSync(join(root, path))) cpSync(join(root, path), join(release, path), { recursive: true });
  }
  writeFileSync(join(release, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
}
