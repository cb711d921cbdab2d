import { spawnSync } from "node:child_process";
import process from "node:process";
import { readJson, root } from "./project.mjs";

function isInstalled([name, version]) {
  try {
    return readJson(`node_modules/${name}/package.json`).version === version;
  } catch {
    return false;
  }
}

/** Installs the pinned development tools unless they are there, so that a fresh checkout needs only Node and npm. */
export function ensureInstalled() {
  const missing = Object.entries(readJson("package.json").devDependencies).filter((entry) => !isInstalled(entry));
  if (missing.length === 0) return;
  console.error(`Installing development tools (${missing.map(([name]) => name).join(", ")})`);
  const { status } = spawnSync("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"], {
    cwd: root,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
  if (status !== 0) throw new Error("`npm ci` failed; its output is above");
}
