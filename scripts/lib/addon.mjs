// Builds the addons of the tests, the benchmark and the example, with the machine's compiler.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, statSync } from "node:fs";
import { basename, extname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** The checkout, also when this file runs from a copy in `.build`. */
const root = fileURLToPath(new URL("../..", import.meta.url)).replace(/[\\/]\.build[\\/].*$/, "");
const compilers = { ".c": [process.env.CC ?? "cc", "-std=c11"], ".cpp": [process.env.CXX ?? "c++", "-std=c++17"] };

/** Why no addon can be built here, or `undefined` if they can. CI must build them, so there only Windows is excused. */
export function whyNoAddons() {
  if (process.platform === "win32") return "native classes are not supported on Windows";
  if (process.env.CI || spawnSync(compilers[".cpp"][0], ["--version"]).status === 0) return undefined;
  return "there is no C++ compiler";
}

/** Where the library for `source`, a path from the root, is built. */
function addonPath(source, variant = "plain") {
  return join(root, ".build", "addons", variant, `lib${basename(source, extname(source))}.so`);
}

/** Builds `source` unless its library is up to date, and returns the library's path. */
export function buildAddon(source, { variant, flags = [] } = {}) {
  const output = addonPath(source, variant);
  const include = join(root, "include");
  const inputs = [join(root, source), ...readdirSync(include, { recursive: true }).map((name) => join(include, name))];
  if (existsSync(output) && inputs.every((input) => statSync(input).mtimeMs < statSync(output).mtimeMs)) return output;
  mkdirSync(join(output, ".."), { recursive: true });
  // Other processes may be building it, or have it open.
  const draft = `${output}.${process.pid}`;
  const [compiler, standard] = compilers[extname(source)];
  const { status, stderr, error } = spawnSync(compiler, [
    ...[standard, "-O2", "-g", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-shared", "-fPIC", ...flags],
    ...process.platform === "darwin" ? ["-undefined", "dynamic_lookup"] : [],
    ...["-I", include, "-I", join(root, "node_modules", "node-api-headers", "include"), inputs[0], "-o", draft],
  ], { encoding: "utf8" });
  if (status !== 0) throw new Error(`Cannot build ${source}: ${error ?? stderr}`);
  renameSync(draft, output);
  return output;
}
