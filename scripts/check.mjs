// The checks that run no test: format, lint, types, documentation, and what JSR will ask. Name some to run only those.
import { join } from "node:path";
import process from "node:process";
import { ensureInstalled } from "./lib/install.mjs";
import { entryPoints, listFiles, root } from "./lib/project.mjs";
import { binary, capture } from "./lib/runtimes.mjs";

ensureInstalled();

const deno = binary("deno");
const entries = entryPoints().map(({ source }) => source);
const typeScriptIn = (folder) => listFiles(folder).filter((path) => /(?<!\.d)\.ts$/.test(path));
const CHECKS = {
  manifests: [process.execPath, "scripts/manifests.mjs", "--check"],
  format: [deno, "fmt", "--check"],
  lint: [deno, "lint"],
  types: [
    deno,
    "check",
    "--quiet",
    ...entries,
    ...typeScriptIn("src"),
    ...typeScriptIn("bench/cases"),
    ...typeScriptIn("bench/programs"),
    "examples/search/main.ts",
  ],
  tsc: [process.execPath, join(root, "node_modules/typescript/lib/tsc.js")],
  api: [process.execPath, "scripts/api.mjs", "--check"],
  jsdoc: [deno, "doc", "--lint", ...entries],
  jsr: [process.execPath, "scripts/publish_jsr.mjs", "--quiet", "--dry-run", "--allow-dirty"],
};

/** `deno doc` warns about each file of @types/node. */
function withoutNoise(output) {
  return output.replace(/^Warning Failed resolving types.*\n.*@types\/node.*\n/gm, "");
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS)) {
  if (!(name in CHECKS)) throw new Error(`Unknown check "${name}": choose from ${Object.keys(CHECKS).join(", ")}`);
  const { code, output } = await capture(CHECKS[name], { seconds: 300 });
  console.log(code === 0 ? `ok ${name}` : `${withoutNoise(output)}\nFAILED ${name}`);
  if (code !== 0) process.exitCode = 1;
}
