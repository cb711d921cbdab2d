// Finishes a compiled part for one loader or bundler: adds its imports, and what `format.ts` says that linking defines.
// All of it goes after the code, where it moves no line and no column.
import { Buffer } from "node:buffer";
import { pathToFileURL } from "node:url";
import { isDeviceModule, isKitModule, isNativeModule, KITS, PARTIAL_EXPORT } from "../arkts/kits/modules.ts";
import { notSendableParent } from "./lower/classes.ts";
import { exportName } from "./compile.ts";
import { CompileError } from "./compile_error.ts";
import type { Binding, Import } from "./format.ts";
import type { File, Project } from "./project.ts";

/** The specifiers of the library's entry points that compiled code imports. */
export interface EntryPoints {
  arkts: string;
  native: string;
}

/** What differs between loaders and bundlers. */
export interface Target extends EntryPoints {
  /** Imports that the expressions below need. */
  prelude: string;
  /** What each `.ets` file does first. */
  start: string;
  /** Whether main parts also import marked declarations straight from companions, so that no task's file is run. */
  avoidsMainParts: boolean;
  /** Whether new threads load classes as they start, because this runtime cannot do so when they meet an instance. */
  preloadsClasses: boolean;
  /** The specifier of a file, or of its companion. */
  specifierOf(path: string, companion: boolean): string;
  /** An expression for a file's `import.meta.main`. */
  mainOf(path: string): string;
  /** An expression for the `import.meta` that identifies a companion. */
  metaOf(path: string): string;
  /** An expression for a worker script, if it is not found by its path at run time. */
  scriptOf(script: string, caller: string): string | undefined;
  /** Whether something else, such as an import map, provides a device's module. */
  provides(specifier: string, importer: string): boolean;
}

/** A module being linked. */
interface Output {
  project: Project;
  target: Target;
  file: File;
  isCompanion: boolean;
  /** Companions come last, so that one which is evaluated early has all its other imports. */
  imports: string[];
  companionImports: string[];
  declarations: string[];
  assignments: string[];
  /** The names exported so far, which an `export *` leaves out. */
  exported: Set<string>;
}

const quote = JSON.stringify;

/** The text of a file's main part or companion, with an inline source map. */
export function link(project: Project, file: File, isCompanion: boolean, target: Target): string {
  const part = isCompanion ? file.companion : file.main;
  if (!part) throw new Error(`${file.path} has lost its concurrent functions and Sendable classes since it was loaded`);
  const out: Output = {
    project,
    target,
    file,
    isCompanion,
    imports: [],
    companionImports: [],
    declarations: [],
    assignments: [],
    exported: new Set(file.exports.map(([name]) => name)),
  };
  if (!file.isPlain) out.imports.push(`import { compilerSupport as $$rt } from ${quote(target.arkts)};`);
  if (target.prelude) out.imports.push(target.prelude);
  if (part.code.includes("$$addon(") || part.imports.some((entry) => isNativeModule(entry.specifier))) {
    out.imports.push(`import { loadAddon as $$addon } from ${quote(target.native)};`);
  }
  if (file.isArkTS) out.assignments.push("$$rt.enableInlineArrays();");
  if (!isCompanion && file.path.endsWith(".ets")) out.assignments.push(target.start);
  for (const entry of part.imports) linkImport(out, entry);
  if (!isCompanion && file.companion) {
    const specifier = quote(target.specifierOf(file.path, true));
    out.companionImports.push(`import { ${file.fromCompanion.join(", ")} } from ${specifier};`);
  }
  if (isCompanion) out.declarations.push(`function $$meta() { return ${target.metaOf(file.path)}; }`);
  if (isCompanion && target.preloadsClasses && file.hasSendableClass && project.isSelfContained(file.path)) {
    out.declarations.push("$$rt.preloadInThreads($$meta());");
  }
  if (part.code.includes("$$main()")) {
    out.declarations.push(`function $$main() { return ${isCompanion ? false : target.mainOf(file.path)}; }`);
  }
  if (part.scripts.length > 0) {
    const cases = [...new Set(part.scripts)].flatMap((script) => {
      const expression = target.scriptOf(script, file.path);
      return expression ? [`if (path === ${quote(script)}) return ${expression}; `] : [];
    });
    out.declarations.push(`function $$script(path) { ${cases.join("")}return path; }`);
  }

  const sources = [pathToFileURL(file.path).href];
  const map = { version: 3, sources, sourcesContent: [file.source], names: [], mappings: part.mappings };
  return [
    part.code,
    ...out.imports,
    ...out.companionImports,
    ...out.declarations,
    `function $$link() { ${out.assignments.join(" ")} }`,
    `//# source${"MappingURL"}=data:application/json;base64,${Buffer.from(quote(map)).toString("base64")}\n`,
  ].join("\n");
}

function linkImport(out: Output, entry: Import): void {
  const { specifier, bindings } = entry;
  const { project, target, file } = out;
  const isBuiltIn = isKitModule(specifier) || isNativeModule(specifier) ||
    (isDeviceModule(specifier) && !target.provides(specifier, file.path));
  if (isBuiltIn) return linkBuiltIn(out, entry);

  const path = project.resolve(file, specifier);
  // ArkTS imports JSON without saying so.
  const isJson = path?.endsWith(".json") && bindings.every(({ imported }) => imported === "default");
  const attributes = entry.attributes || (isJson ? ' with { type: "json" }' : "");
  const from = `${quote(path === undefined ? specifier : target.specifierOf(path, false))}${attributes};`;
  if (entry.exportsAll) return void out.imports.push(`export * from ${from}`);
  const rest = bindings.filter((binding) => !linkToDefinition(out, specifier, binding));
  for (const binding of rest) out.imports.push(`import ${clauseOf(binding.imported, binding.local)} from ${from}`);
  const avoidsMainPart = bindings.length > 0 && (out.isCompanion || target.avoidsMainParts);
  if (rest.length === 0 && !avoidsMainPart) out.imports.push(`import ${from}`);
}

/** Links what the compiler knows more of than the runtime does. Returns false if an ordinary import is still needed. */
function linkToDefinition(out: Output, specifier: string, binding: Binding): boolean {
  const { local, imported, extendedAt, eager } = binding;
  const found = out.project.define(out.file, specifier, imported);
  if (found === "missing" && binding.onlyExported) {
    // The name is a type that is exported again without the keyword `type`.
    out.declarations.push(`var ${local};`);
    return true;
  }
  if (typeof found === "object" && found.from.kind !== "import" && found.from.plainClass && extendedAt) {
    throw new CompileError(out.file.path, extendedAt, notSendableParent(local));
  }
  if (typeof found === "object" && found.from.kind === "companion") {
    const isDirect = out.isCompanion || out.target.avoidsMainParts;
    const names = [
      ...isDirect ? [`${found.from.local} as ${local}`] : [],
      ...eager ? [`$$init as $$need_${local}`] : [],
      ...found.from.live ? [`$$state as $$live_${local}`] : [],
    ];
    const from = quote(out.target.specifierOf(found.path, true));
    if (names.length > 0) out.companionImports.push(`import { ${names.join(", ")} } from ${from};`);
    return isDirect;
  }
  needsNothing(out, binding);
  return false;
}

/** Links a kit, an addon, or a device's module that nothing provides. */
function linkBuiltIn(out: Output, { specifier, bindings, exportsAll }: Import): void {
  const library = quote(out.target.arkts);
  const kit = KITS[specifier] ?? {};
  if (exportsAll) {
    const names = Object.entries(kit).filter(([name]) => name !== "default" && !out.exported.has(name));
    for (const [name] of names) out.exported.add(name);
    out.imports.push(`export { ${names.map(([name, ours]) => `${ours} as ${name}`).join(", ")} } from ${library};`);
  }
  const module = isNativeModule(specifier)
    ? `$$addon(${quote(specifier)}, import.meta)`
    : `$$rt.kit(${quote(specifier)})`;
  if (isNativeModule(specifier) && bindings.length === 0) out.assignments.push(`${module};`);
  for (const binding of bindings) {
    const { imported, local } = binding;
    needsNothing(out, binding);
    if (Object.hasOwn(kit, imported) && kit[imported] !== PARTIAL_EXPORT) {
      out.imports.push(`import ${clauseOf(kit[imported], local)} from ${library};`);
    } else {
      const isWhole = imported === "*" || (imported === "default" && isNativeModule(specifier));
      out.declarations.push(`var ${local};`);
      out.assignments.push(`${local} = ${isWhole ? module : `${module}[${quote(imported)}]`};`);
    }
  }
}

/** Defines `$$need_x` as doing nothing, for an import that has no companion behind it. */
function needsNothing(out: Output, { eager, local }: Binding): void {
  if (eager) out.declarations.push(`function $$need_${local}() {}`);
}

function clauseOf(imported: string, local: string): string {
  return imported === "*" ? `* as ${local}` : `{ ${exportName(imported)} as ${local} }`;
}
