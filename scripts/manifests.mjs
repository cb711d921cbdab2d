// deno.json is the one source of the version, the licence and the entry points. This writes them everywhere else that
// they must stand; with --check it only fails if they differ.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { isDeepStrictEqual } from "node:util";
import { hasCommonJsTwin } from "./lib/commonjs.mjs";
import { entryPoints, readJson, root } from "./lib/project.mjs";

const { version, license } = readJson("deno.json");
const entries = entryPoints();
const isCheck = process.argv.includes("--check");

function forEntries(pair) {
  return Object.fromEntries(entries.map(pair));
}

function replace(path, text) {
  if (!isCheck) return writeFileSync(join(root, path), text);
  console.error(`${path} disagrees with deno.json: run \`node scripts/manifests.mjs\``);
  process.exitCode = 1;
}

function updateJson(path, change) {
  const json = readJson(path);
  change(json);
  if (!isDeepStrictEqual(json, readJson(path))) replace(path, `${JSON.stringify(json, null, 2)}\n`);
}

updateJson("package.json", (json) => {
  const exports = forEntries(({ key, name, source }) => {
    const [types, file] = [`./npm/types/${source.replace(/\.ts$/, ".d.ts")}`, `./npm/${name}.js`];
    if (!hasCommonJsTwin(name)) return [key, { types, default: file }];
    // Whatever can `require` an ES module gets that: bundlers, Deno, Bun and most versions of Node.
    const modules = { "module": file, "module-sync": file, "deno": file, "bun": file };
    const required = { types: types.replace(/ts$/, "cts"), ...modules, default: `./npm/${name}.cjs` };
    return [key, { require: required, default: { types, default: file } }];
  });
  Object.assign(json, { version, license, exports: { ...exports, "./package.json": "./package.json" } });
});
updateJson("package-lock.json", (json) => json.version = json.packages[""].version = version);
updateJson("deno.json", ({ imports }) => {
  Object.assign(imports, forEntries(({ specifier, source }) => [specifier, `./${source}`]));
});
updateJson("tests/std_import_map.json", ({ imports }) => {
  for (const [name, to] of Object.entries(readJson("deno.json").imports)) imports[name] = to.replace(/^\.\//, "../");
});
updateJson("tsconfig.json", (json) => {
  Object.assign(json.compilerOptions.paths, forEntries(({ specifier, source }) => [specifier, [`./${source}`]]));
  json.files = entries.map(({ source }) => source);
});

const versionFile = readFileSync(join(root, "src/platform/version.ts"), "utf8");
const withVersion = versionFile.replace(/(?<=const VERSION = ")[^"]*/, version);
if (withVersion !== versionFile) replace("src/platform/version.ts", withVersion);

for (const { name, source } of entries) {
  const path = `npm/${name}.ts`;
  const text = `// Bun installs from git without building, and takes this file where ${name}.js is missing.\n` +
    `export * from "../${source}";\n`;
  if (!existsSync(join(root, path)) || readFileSync(join(root, path), "utf8") !== text) replace(path, text);
}
