// The module that takes the place of a bundle's entry point.
//
// A worker imports the whole bundle, since that is where the tasks are. So this reaches everything through `import()`,
// which bundlers turn into a function that evaluates a module on demand: the program where the program imported the
// bundle, and otherwise just the parts that the library asks for. `src/platform/modules/bundles.ts` is the other side.
import { exportName } from "../compile.ts";

/** The specifier of a module, private to each bundle, that tells its parts where they are. */
export const BUNDLE_STATE = "sendable:bundle";

/** What a trial build of one entry point found. */
export interface Survey {
  /** Its companions and worker scripts, by name. One that cannot await can be loaded in the middle of a task. */
  parts: Map<string, { specifier: string; mayAwait: boolean }>;
  /** Modules that call `expose` themselves, and so have to be evaluated in the pool. */
  exposing: Set<string>;
  exports: string[];
  /** For each export, the companion and the name that it has there; absent unless all of them are in companions. */
  companionExports?: [specifier: string, name: string][];
  /** Why the trial build failed, if it did. */
  failure?: unknown;
}

/** What the entry module is made from. */
export interface EntryOptions {
  path: string;
  hashbang: string;
  library: string;
  isModule: boolean;
}

const quote = JSON.stringify;

/** The text of the module `BUNDLE_STATE`. */
export function bundleState(library: string, isModule: boolean): string {
  return `import { compilerSupport } from ${quote(library)};
    export const bundle = { url: undefined, main: undefined };
    export const urlOf = (name) => bundle.url ? compilerSupport.partUrl(bundle.url, name) : ${ownUrl(isModule)};`;
}

/** The text of the entry module. */
export function bundleEntry({ path, hashbang, library, isModule }: EntryOptions, survey: Survey): string {
  const load = (specifier: string) => `${isModule ? "await import" : "require"}(${quote(specifier)})`;
  const parts = [...survey.parts].map(([name, { specifier, mayAwait }]) =>
    `${quote(name)}: () => ${isModule && mayAwait ? "import" : "require"}(${quote(specifier)})`
  );
  const locals = survey.exports.map((_, index) => `export${index}`);
  const program = isModule
    ? `const program = ${load(path)}; ${
      locals.map((local, i) => `${local} = program[${quote(survey.exports[i])}];`).join(" ")
    }`
    : `module.exports = ${load(path)};`;
  // A bundle that is not the program may be imported by a task's module, which then needs its exports.
  const exports = survey.companionExports?.map(([from, name], i) => `${locals[i]} = (${load(from)}).${name};`).join(
    " ",
  );
  return `${hashbang}
    import { compilerSupport } from ${quote(library)};
    import { bundle } from ${quote(BUNDLE_STATE)};
    const url = ${ownUrl(isModule)};
    bundle.url ??= url;
    bundle.main ||= ${isModule ? "import.meta.main" : "require.main === module"};
    const { isForParts, isProgram, isInPool } = compilerSupport.enterBundle(url, { ${parts.join(", ")} }, ${
    path.endsWith(".ets")
  });
    ${locals.map((local, i) => `let ${local}; export { ${local} as ${exportName(survey.exports[i])} };`).join("\n")}
    if (!isForParts${exports === undefined ? " || !isProgram" : ""}) { ${program} }
    else {
      if (!isProgram) { ${exports ?? ""} }
      if (isInPool) { ${[...survey.exposing].map((specifier) => `${load(specifier)};`).join(" ")} }
    }`;
}

function ownUrl(isModule: boolean): string {
  return isModule ? "import.meta.url" : 'require("node:url").pathToFileURL(__filename).href';
}
