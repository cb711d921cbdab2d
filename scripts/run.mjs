// Runs a TypeScript file of the project on any of the runtimes: run.mjs [--runtime NAME] FILE [arguments]
import { spawnSync } from "node:child_process";
import { relative, resolve } from "node:path";
import process from "node:process";
import { ensureInstalled } from "./lib/install.mjs";
import { root } from "./lib/project.mjs";
import { chooseRuntimes, commandFor } from "./lib/runtimes.mjs";
import { updateNodeMirror } from "./lib/node_mirror.mjs";

const words = process.argv.slice(2);
const at = words.indexOf("--runtime");
const [runtime] = chooseRuntimes(at < 0 ? undefined : [words.splice(at, 2)[1] ?? ""], ["node"]);
const [file, ...args] = words;
if (file === undefined) throw new Error("Usage: node scripts/run.mjs [--runtime deno|bun|node] FILE [arguments]");

ensureInstalled();
if (runtime === "node") await updateNodeMirror();
const flags = runtime === "node" ? ["--enable-source-maps"] : [];
const [command, ...rest] = commandFor(runtime, relative(root, resolve(file)), flags);
// npm runs scripts in the root, but paths among the arguments are relative to where the user stands.
const { status, error } = spawnSync(command, [...rest, ...args], { stdio: "inherit", cwd: process.env.INIT_CWD });
if (error) throw error;
process.exitCode = status ?? 1;
