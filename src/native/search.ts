/** Finding an addon's file. */

import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, delimiter, dirname, isAbsolute, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { withCode } from "../platform/errors.ts";

const SUBFOLDERS = ["", "build", join("build", "Release")];
const PROJECT_FILES = ["package.json", "deno.json", "deno.jsonc"];

/** The real path of the library `name`, as the module `url` names it. */
export function findAddon(name: string, url: string): string {
  const tried: string[] = [];
  for (const path of candidates(name, url)) {
    if (existsSync(path) && statSync(path).isFile()) return realpathSync(path);
    tried.push(path);
  }
  const message = `Cannot find the addon ${name}, which ${url} asks for. Build it, or add its folder to ` +
    `SENDABLE_LIBRARY_PATH. Tried:\n${[...new Set(tried)].map((path) => `  ${path}`).join("\n")}`;
  throw withCode("ERR_ADDON_NOT_FOUND", new Error(message));
}

function* candidates(name: string, url: string): Generator<string> {
  if (isAbsolute(name)) return yield name;
  const start = url.startsWith("file:") ? dirname(fileURLToPath(url)) : undefined;
  if (basename(name) !== name) return yield resolve(start ?? ".", name);
  // One import then serves on macOS too, where CMake gives shared libraries another ending.
  const names = process.platform === "darwin" ? [name, name.replace(/\.so$/, ".dylib")] : [name];
  for (const folder of folders(start)) yield* names.map((file) => join(folder, file));
}

function* folders(start: string | undefined): Generator<string> {
  if (start !== undefined) {
    yield* SUBFOLDERS.map((subfolder) => join(start, subfolder));
    for (const parent of parentsInProject(start)) yield* SUBFOLDERS.map((subfolder) => join(parent, subfolder));
  }
  yield* (process.env.SENDABLE_LIBRARY_PATH ?? "").split(delimiter).filter(Boolean).map((folder) => resolve(folder));
}

/** The folders above `start`, up to its project's root. Outside a project there are none: others may write there. */
function parentsInProject(start: string): string[] {
  const parents: string[] = [];
  for (let folder = start; !PROJECT_FILES.some((file) => existsSync(join(folder, file)));) {
    if (dirname(folder) === folder) return [];
    parents.push(folder = dirname(folder));
  }
  return parents;
}
