// Finds the three runtimes and runs programs on them.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { root } from "./project.mjs";
import { mirrored } from "./transpile.mjs";

export const RUNTIMES = ["deno", "bun", "node"];

const isWindows = process.platform === "win32";

/** SENDABLE_DENO, SENDABLE_BUN and SENDABLE_NODE name other binaries than the pinned ones and the machine's Node. */
export function binary(runtime) {
  const chosen = process.env[`SENDABLE_${runtime.toUpperCase()}`];
  if (chosen) return chosen;
  if (runtime === "node") return process.versions.deno || process.versions.bun ? "node" : process.execPath;
  // The npm launcher of Deno is a Node script; the binary that it unpacks starts much sooner.
  const candidates = runtime === "deno" ? [`deno/deno${isWindows ? ".exe" : ""}`] : ["bun/bin/bun.exe"];
  const paths = [...candidates, `.bin/${runtime}`].map((path) => join(root, "node_modules", path));
  return paths.find(existsSync) ?? runtime;
}

/** Reads repeated or comma-separated `--runtime` values. */
export function chooseRuntimes(values, fallback = RUNTIMES) {
  const chosen = values?.flatMap((value) => value.split(",")) ?? fallback;
  const unknown = chosen.find((name) => !RUNTIMES.includes(name));
  if (unknown !== undefined) throw new Error(`Unknown runtime "${unknown}": choose from ${RUNTIMES.join(", ")}`);
  return chosen;
}

const NO_PRELOAD = join(root, "scripts", "lib", "no_preload.toml");

/** The command that runs a file of the project. For Node, call `updateNodeMirror` first. */
export function commandFor(runtime, path, flags = []) {
  if (runtime === "deno") return [binary(runtime), "run", "--allow-all", "--quiet", ...flags, join(root, path)];
  if (runtime === "bun") return [binary(runtime), `--config=${NO_PRELOAD}`, ...flags, join(root, path)];
  return [binary(runtime), ...flags, mirrored(path)];
}

const running = new Set();

// Each child leads a process group, so that what it started ends with it.
function stop(child) {
  try {
    process.kill(isWindows ? child.pid : -child.pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

process.on("exit", () => running.forEach(stop));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

/** Runs a command to its end or its time limit. `output` has both streams in the order of arrival. */
export function capture([command, ...args], { seconds = 120, env = {}, cwd = root } = {}) {
  return new Promise((resolve) => {
    const child = spawn(command, args, {
      cwd,
      env: { ...process.env, NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
      stdio: ["ignore", "pipe", "pipe"],
      detached: !isWindows,
    });
    const result = { code: null, signal: null, stdout: "", output: "", timedOut: false };
    running.add(child);
    child.stdout.setEncoding("utf8").on("data", (text) => {
      result.stdout += text;
      result.output += text;
    });
    child.stderr.setEncoding("utf8").on("data", (text) => result.output += text);
    const timer = setTimeout(() => {
      result.timedOut = true;
      stop(child);
    }, seconds * 1000);
    child.on("error", (error) => result.output += `${error.message}\n`);
    child.on("exit", () => stop(child));
    child.on("close", (code, signal) => {
      clearTimeout(timer);
      running.delete(child);
      resolve({ ...result, code, signal });
    });
  });
}

/** Calls `work` on each item, `limit` at a time. */
export async function inParallel(items, limit, work) {
  const queue = items.values();
  await Promise.all(Array.from({ length: limit }, async () => {
    for (const item of queue) await work(item);
  }));
}
