// Where the project is, and which files it has. Scripts are plain JavaScript because Node 20 must run them as they are.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url)).replace(/[\\/]$/, "");

export function readJson(path) {
  return JSON.parse(readFileSync(join(root, path), "utf8"));
}

/** Every file under a folder of the project, relative to the root and with forward slashes. */
export function listFiles(folder = "") {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = folder ? `${folder}/${entry.name}` : entry.name;
    if (entry.name.startsWith(".") || entry.name === "node_modules" || path === "dist") return [];
    return entry.isDirectory() ? listFiles(path) : [path];
  }).sort();
}
