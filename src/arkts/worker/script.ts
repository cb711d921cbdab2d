/** Finding a worker's script. @module */

import { isPartUrl } from "../../platform/modules/bundles.ts";
import { builtinModule } from "../../platform/runtime.ts";
import { noScript } from "./errors.ts";

type Fs = typeof import("node:fs");
type Path = typeof import("node:path");
type Url = typeof import("node:url");

/** ArkTS treats these as one, and so a path still works after TypeScript has been compiled. */
const EXTENSIONS = [".ets", ".ts", ".js", ".mts", ".mjs"];
/** `entry/ets/workers/w.ets`, perhaps after a bundle's name, a slash, or the `@` of a library. */
const MODULE_FORM = /^(?:@bundle:[^/]+\/|[@/])?([^/.][^/]*)\/ets\/(.+)$/;

/**
 * The URL of `script`, which is a URL, an absolute path, a path from the file `caller`, or a path in ArkTS's module
 * form.
 *
 * @throws {BusinessError} 10200007 if there is no such file.
 */
export function findScript(script: string, caller: string | undefined): string {
  const { fileURLToPath, pathToFileURL } = builtinModule<Url>("node:url");
  const { dirname, resolve } = builtinModule<Path>("node:path");
  const isUrl = /^[a-z][a-z\d+.-]+:/i.test(script);
  if (isUrl && (!script.startsWith("file:") || isPartUrl(script))) return script;
  if (!isUrl && /^https?:/.test(caller ?? "") && /^\.\.?\//.test(script)) return new URL(script, caller).href;
  const folder = caller?.startsWith("file:") ? dirname(fileURLToPath(caller)) : resolve();
  // Where a source and its output lie side by side, the caller shows which of them is being run.
  const extensions = [...EXTENSIONS.filter((extension) => caller?.endsWith(extension)), ...EXTENSIONS];
  for (const path of isUrl ? [fileURLToPath(script)] : places(script, folder)) {
    const stem = path.replace(/\.(ets|m?ts|m?js)$/, "");
    const found = [path, ...extensions.map((extension) => stem + extension)].find(isFile);
    if (found !== undefined) return isUrl && found === path ? script : pathToFileURL(found).href;
  }
  throw noScript(script, folder);
}

/** Where `script` may be, likeliest first. */
function* places(script: string, folder: string): Generator<string> {
  const { basename, join, resolve } = builtinModule<Path>("node:path");
  yield resolve(folder, script);
  if (script.startsWith(".")) return;
  const [, module, rest] = MODULE_FORM.exec(script) ?? [];
  if (module === undefined) {
    // ArkTS's older model starts from this folder.
    for (const above of ancestors(folder)) yield join(above, "MainAbility", script);
  } else {
    for (const above of ancestors(folder)) yield join(above, module, "src/main/ets", rest);
    // A module's folder need not have its name, and one for tests has no `main`.
    for (const above of ancestors(folder)) yield basename(above) === "ets" ? join(above, rest) : join(above, script);
    for (const above of ancestors(folder)) yield join(above, "src/main/ets", rest);
    yield resolve(module, "src/main/ets", rest);
  }
  yield resolve(script);
}

function* ancestors(folder: string): Generator<string> {
  const { dirname } = builtinModule<Path>("node:path");
  for (let last; folder !== last; last = folder, folder = dirname(folder)) yield folder;
}

function isFile(path: string): boolean {
  try {
    return builtinModule<Fs>("node:fs").statSync(path).isFile();
  } catch {
    return false;
  }
}
