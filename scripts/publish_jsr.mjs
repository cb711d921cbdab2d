// Builds the JSR package into .build/jsr/, and runs `deno publish` there with this script's arguments.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { assembleJsrPackage } from "./lib/jsr_package.mjs";
import { root } from "./lib/project.mjs";
import { binary } from "./lib/runtimes.mjs";

const folder = join(root, ".build", "jsr");
await assembleJsrPackage(folder);
const { status } = spawnSync(binary("deno"), ["publish", ...process.argv.slice(2)], { cwd: folder, stdio: "inherit" });
process.exitCode = status ?? 1;
