// The files of one program as the compiler sees them: which are ArkTS, and where each exported name is defined.
import { readFileSync } from "node:fs";
import { isKitModule } from "../arkts/kits/modules.ts";
import { cached } from "./cache.ts";
import { compile } from "./compile.ts";
import type { Compiled, CompileOptions, Export } from "./format.ts";
import { isInPackage, isLibraryFile, resolveFile, SOURCE_FILE } from "./resolve.ts";

/** A file that the compiler has taken. */
export interface File extends Compiled {
  path: string;
  source: string;
}

/** Where a name is defined. "missing" is certain; "unknown" is in a file that the compiler leaves alone. */
export type Definition = { path: string; from: Export } | "missing" | "unknown";

// This cheap test spares most files from being parsed. A file that passes it may still prove to be plain.
const MAY_BE_ARKTS =
  /@(?:Concurrent|Sendable)\b|["'`](?:use (?:concurrent|sendable|shared)["'`]|@(?:kit|ohos|arkts)\.|lib[\w.+-]+\.so["'`])/;
const MODULE_SYNTAX = /^\s*(?:import\s*[\w{*"']|export\s*[\w{*]|@(?:Concurrent|Sendable)\b)/m;
const COMMONJS = /\brequire\s*\(|\bmodule\.exports\b|\bexports\./;

/** Compiles files as they are asked for, and remembers them. */
export class Project {
  readonly #library: string;
  readonly #takesAllTypeScript: boolean;
  readonly #adopted = new Set<string>();
  readonly #files = new Map<string, File | undefined>();

  /** `library` is the URL of an entry point of ours. `takesAllTypeScript` is for a runtime that cannot run it. */
  constructor(library: string, takesAllTypeScript = false) {
    this.#library = library;
    this.#takesAllTypeScript = takesAllTypeScript;
  }

  /** A file ready to link, as now on disk. Unless `isWanted`, it is `undefined` if it does not need the compiler. */
  open(path: string, isWanted = false): File | undefined {
    const file = this.#read(path, isWanted);
    this.#files.set(path, file);
    if (!file) return undefined;
    const live: CompileOptions["live"] = [];
    for (const { specifier, bindings } of [...file.main.imports, ...file.companion?.imports ?? []]) {
      for (const { imported, local } of bindings) {
        const found = this.define(file, specifier, imported);
        if (typeof found === "object" && found.from.kind === "companion" && found.from.live) {
          live.push([local, found.from.local]);
        }
      }
    }
    return live.length === 0 ? file : this.#compile(path, file.source, live);
  }

  /** The file that an import means. What ArkTS imports is ArkTS too: it may hold enums, or wrap `Object.freeze`. */
  resolve(importer: File, specifier: string): string | undefined {
    const path = resolveFile(specifier, importer.path);
    if (path !== undefined && importer.isArkTS && !path.endsWith(".ets") && !this.#adopted.has(path)) {
      this.#adopted.add(path);
      this.#files.delete(path);
    }
    return path;
  }

  /** Follows a name through re-exports to its definition. */
  define(importer: File, specifier: string, name: string, seen: Set<string> = new Set()): Definition {
    const path = name === "*" ? undefined : this.resolve(importer, specifier);
    return path === undefined ? "unknown" : this.definitionIn(path, name, seen);
  }

  /** As `define`, for an export of the file at `path`. */
  definitionIn(path: string, name: string, seen: Set<string> = new Set()): Definition {
    const file = this.#fileAt(path);
    if (!file) return "unknown";
    if (seen.has(`${name} ${path}`)) return "missing";
    seen.add(`${name} ${path}`);
    const from = file.exports.find(([exported]) => exported === name)?.[1];
    if (from && from.kind !== "import") return { path: file.path, from };
    if (from) {
      // The file exports the name even if it was a type, in which case its value is `undefined`.
      const found = this.define(file, from.specifier, from.imported, seen);
      return found === "missing" ? "unknown" : found;
    }
    const stars = name === "default" ? [] : file.main.imports.filter((entry) => entry.exportsAll);
    const found = stars.map((entry) => this.define(file, entry.specifier, name, seen));
    return found.find((each) => typeof each === "object") ?? (found.includes("unknown") ? "unknown" : "missing");
  }

  /** Whether a file's companion imports nothing but the library and such companions, and so loads with no effect. */
  isSelfContained(path: string, seen: Set<string> = new Set()): boolean {
    if (seen.has(path)) return true;
    seen.add(path);
    const file = this.#fileAt(path)!;
    return file.companion!.imports.every(({ specifier, bindings }) =>
      isKitModule(specifier) || /^(node:|sendable$)/.test(specifier) || bindings.every(({ imported }) => {
        const found = this.define(file, specifier, imported);
        return typeof found === "object" && found.from.kind === "companion" && this.isSelfContained(found.path, seen);
      })
    );
  }

  #fileAt(path: string): File | undefined {
    if (!this.#files.has(path)) this.#files.set(path, this.#read(path));
    return this.#files.get(path);
  }

  #read(path: string, isWanted = false): File | undefined {
    if (!SOURCE_FILE.test(path) || isLibraryFile(path, this.#library)) return undefined;
    const isArkTS = path.endsWith(".ets") || this.#adopted.has(path);
    if (!isArkTS && isInPackage(path)) return undefined;
    const source = readFileSync(path, "utf8").replace(/^\uFEFF/, "");
    if (/\.js$/.test(path) && !MODULE_SYNTAX.test(source) && COMMONJS.test(source)) return undefined;
    isWanted ||= isArkTS || (this.#takesAllTypeScript && /\.m?ts$/.test(path));
    if (!isWanted && !MAY_BE_ARKTS.test(source)) return undefined;
    const file = this.#compile(path, source, []);
    return isWanted || !file.isPlain ? file : undefined;
  }

  #compile(path: string, source: string, live: CompileOptions["live"]): File {
    const options = { adopted: this.#adopted.has(path), live };
    return { ...cached(path, source, options, () => compile(path, source, options)), path, source };
  }
}
