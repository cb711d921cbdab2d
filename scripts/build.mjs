// Builds the npm package's JavaScript and declarations into npm/, with no registry but npm. `npm pack` and an install
// from git run it. A release is built by build_npm.ts, which gives the same files.
import { spawnSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { bundle } from "./lib/bundle.mjs";
import { writeCommonJsTwins } from "./lib/commonjs.mjs";
import { ensureInstalled } from "./lib/install.mjs";
import { copyDeclarations } from "./lib/package.mjs";
import { root } from "./lib/project.mjs";

// npm runs `prepare` for an install from git, and pnpm runs `prepack`. `prepare` also runs where the package is not
// needed, on `npm ci` and `npm install` in a checkout, and where `prepack` has just built it.
const isNeedless = process.env.npm_lifecycle_event === "prepare" && (
  ["pack", "publish"].includes(process.env.npm_command) ||
  (["ci", "install"].includes(process.env.npm_command) && process.env.INIT_CWD === root)
);
if (isNeedless) process.exit(0);

const out = join(root, "npm");
const declarations = join(root, ".build", "declarations");

ensureInstalled();
const stale = readdirSync(out).filter((name) => /\.c?js$/.test(name) || name === "types").map((name) =>
  join(out, name)
);
for (const path of [...stale, declarations]) rmSync(path, { recursive: true, force: true });

await bundle(out);
await writeCommonJsTwins(out);
const tsc = join(root, "node_modules/typescript/lib/tsc.js");
const flags = ["--noEmit", "false", "--noCheck", "--declaration", "--emitDeclarationOnly", "--rootDir", "."];
const { status } = spawnSync(process.execPath, [tsc, ...flags, "--outDir", declarations], {
  cwd: root,
  stdio: ["ignore", 2, 2],
});
if (status !== 0) throw new Error("tsc could not write the declarations");
copyDeclarations(declarations, join(out, "types"));
