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
    if (entry.name.startsWith(".") || entry.name === "node_modules" || path === "npm") return [];
    return entry.isDirectory() ? listFiles(path) : [path];
  }).sort();
}

/** The entry points that deno.json declares, as `{ key: "./register", name: "register", specifier, source }`. */
export function entryPoints() {
  return Object.entries(readJson("deno.json").exports).map(([key, path]) => ({
    key,
    name: key === "." ? "mod" : key.slice(2),
    specifier: `sendable${key.slice(1)}`,
    source: path.slice(2),
  }));
}
