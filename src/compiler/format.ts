// What compiling one file gives. It depends on that file alone, and is stored in the cache as JSON. `link.ts` then
// adds the import statements, which depend on other files.
//
// Names that the compiler makes start with `$$`:
//
// | Name             | Defined by | Meaning                                                           |
// | ---------------- | ---------- | ----------------------------------------------------------------- |
// | `$$rt`           | link       | The run-time support, `src/arkts/support/support.ts`              |
// | `$$addon`        | link       | `loadAddon`, from `sendable/native`                               |
// | `$$link()`       | link       | Fills the bindings that are not real imports, such as an addon's  |
// | `$$main()`       | link       | What `import.meta.main` was before the file was split or bundled  |
// | `$$meta()`       | link       | The module's identity, for `expose` and `shared`                  |
// | `$$script(path)` | link       | What to pass to `ThreadWorker` for a script                       |
// | `$$need_x()`     | link       | Evaluates the companion that defines the import `x`, if not begun |
// | `$$live_x`       | link       | The `$$state` that holds the import `x`                           |
// | `$$init()`       | companion  | Evaluates the companion, once                                     |
// | `$$state`        | companion  | The record of a "use shared" module's variables                   |
// | `$$moved`        | companion  | Setters through which the main part assigns moved variables       |
import type { Position } from "./compile_error.ts";

/** One name of an import statement. */
export interface Binding {
  /** The exported name, or `*` for the namespace. */
  imported: string;
  local: string;
  /** Only passed on as an export, so it may be a type. */
  onlyExported?: boolean;
  /** Read while the module is evaluated. */
  eager?: boolean;
  /** The parent of a Sendable class, and where it is named. */
  extendedAt?: Position;
}

/** An import statement, or an `export * from`. */
export interface Import {
  specifier: string;
  /** The text of its `with` clause, or nothing. */
  attributes: string;
  bindings: Binding[];
  exportsAll?: boolean;
}

/** One of the one or two modules that a file becomes, without its imports. */
export interface Part {
  code: string;
  mappings: string;
  imports: Import[];
  /** Paths written as a literal in `new ThreadWorker(...)`. */
  scripts: string[];
}

/** Where an exported name comes from. */
export type Export =
  | { kind: "main"; plainClass?: boolean }
  | { kind: "companion"; local: string; plainClass?: boolean; live?: boolean }
  | { kind: "import"; specifier: string; imported: string };

/** A compiled file. */
export interface Compiled {
  /** What importers get. */
  main: Part;
  /** What other threads load: the marked declarations and all that they use. */
  companion?: Part;
  /** The names that the main part imports from the companion. */
  fromCompanion: string[];
  exports: [name: string, from: Export][];
  /** Follows ArkTS's conventions, and so do the files that it imports. */
  isArkTS: boolean;
  /** Has nothing that needs this compiler, so a runtime that knows TypeScript can have it. */
  isPlain: boolean;
  hasSendableClass: boolean;
  hasUsing: boolean;
}

/** What a file's output depends on, besides its text. */
export interface CompileOptions {
  /** Imported by ArkTS source, so it is ArkTS source too. */
  adopted: boolean;
  /** Imports that are reassigned variables of a "use shared" module, each with its field in that module's record. */
  live: [local: string, field: string][];
}
