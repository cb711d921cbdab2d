// Compiled files on disk. An entry holds the source that it was made from and is used only if that is unchanged, so
// there is one entry for each file, however often it is edited. The cache is an optimisation: its failures are ignored.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import process from "node:process";
import { builtinModule } from "../platform/runtime.ts";
import { VERSION } from "../platform/version.ts";
import type { Compiled, CompileOptions } from "./format.ts";

interface Entry {
  /** The compiler, the file and the options. */
  key: string;
  source: string;
  compiled: Compiled;
}

let compilerVersion: string | undefined;

/** The result of `compile` for this text of a file, from disk if it is there. */
export function cached(file: string, source: string, options: CompileOptions, compile: () => Compiled): Compiled {
  const identity = JSON.stringify([file, options]);
  let path, key;
  try {
    key = `${compilerVersion ??= findCompilerVersion()} ${identity}`;
    path = join(folderFor(file), `${basename(file).slice(0, 60)}-${hash(identity + import.meta.url)}.json`);
    const entry: Entry = JSON.parse(readFileSync(path, "utf8"));
    if (entry.key === key && entry.source === source) return entry.compiled;
  } catch {
    // The entry is absent, damaged or unreadable, so the file is compiled.
  }
  const compiled = compile();
  if (path && key) store(path, { key, source, compiled });
  return compiled;
}

function store(path: string, entry: Entry): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    // Other threads and processes may be reading it, so it appears all at once.
    const draft = `${path}.${process.pid}-${Math.random().toString(36).slice(2)}`;
    writeFileSync(draft, JSON.stringify(entry));
    renameSync(draft, path);
  } catch {
    // A read-only disk only means compiling again.
  }
}

/** Never a folder that other users can write, such as /tmp: what is found there gets run. */
function folderFor(file: string): string {
  const { SENDABLE_CACHE_DIR, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (SENDABLE_CACHE_DIR) return SENDABLE_CACHE_DIR;
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    if (!existsSync(join(folder, "package.json"))) continue;
    if (existsSync(join(folder, "node_modules"))) return join(folder, "node_modules", ".cache", "sendable");
    break;
  }
  const home = () => join(builtinModule<typeof import("node:os")>("node:os").homedir(), ".cache");
  return join(XDG_CACHE_HOME || LOCALAPPDATA || home(), "sendable");
}

/** A checkout or a git dependency changes without a new version, so the compiler's own files count too. */
function findCompilerVersion(): string {
  if (!import.meta.url.startsWith("file:")) return VERSION;
  // In a package the whole compiler is in the first of these folders.
  const folders = ["./", "parse/", "lower/"].map((name) => new URL(name, import.meta.url)).filter(existsSync);
  const files = folders.flatMap((folder) => readdirSync(folder).sort().map((name) => new URL(name, folder)));
  const stamps = files.map((file) => statSync(file).mtimeMs);
  return `${VERSION}-${hash(stamps.join())}`;
}

/** FNV-1a. A collision costs a compilation and no more, since each entry holds its whole key. */
function hash(text: string): string {
  let value = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) value = Math.imul(value ^ text.charCodeAt(i), 0x01000193);
  return (value >>> 0).toString(36);
}
