// Compiles one file of ArkTS into a main part and, if it has markers, a companion. `format.ts` describes the result.
import type { AnyNode, ClassDeclaration, Identifier, ImportDeclaration, VariableDeclaration } from "acorn";
import { isDeviceModule, isNativeModule } from "../arkts/kits/modules.ts";
import { checkClasses, isOrdinary, lowerClass } from "./lower/classes.ts";
import { type Lowering, printCompanion } from "./lower/companion.ts";
import { CompileError } from "./compile_error.ts";
import { lowerExpressions, replaceUse } from "./lower/expressions.ts";
import type { Binding, Compiled, CompileOptions, Export, Import, Part } from "./format.ts";
import { findMarkers } from "./parse/markers.ts";
import { Module, type Variable } from "./parse/module.ts";
import { makePlan } from "./lower/plan.ts";
import { Edits, Printer } from "./lower/printer.ts";
import { strip } from "./parse/strip.ts";
import { contains, nameOf, type Span, stringOf } from "./parse/syntax.ts";

// esbuild drops an import of types alone, so the text is searched for it. A runtime would try to load that module.
const IMPORTS_KIT = /^(?:import\b|\})[^"'\n]*["']@(?:kit|ohos|arkts)\./m;

// The names that the compiler adds to any file, and to one that uses ArkTS. `format.ts` describes them.
const LINK_NAMES = /^\$\$(link|main|script)$/;
const OWN_NAMES = /^\$\$((rt|addon|link|main|meta|script|init|begun|state|moved)$|need_|live_|(key|step|lifted)\d)/;

/** Compiles `source`, the text of `file`. Throws a `CompileError` for a mistake in it. */
export function compile(file: string, source: string, options: CompileOptions): Compiled {
  try {
    return lower(file, source, options);
  } catch (error) {
    if (!(error instanceof RangeError && /call stack/.test(error.message))) throw error;
    const reason = "The code is nested too deeply to compile. Split its longest expression into statements";
    throw new CompileError(file, { line: 0, column: 0 }, reason);
  }
}

function lower(file: string, source: string, options: CompileOptions): Compiled {
  const module = new Module(strip(file, source));
  const markers = findMarkers(module);
  checkClasses(module, markers);
  const plan = makePlan(module, markers);
  const lowering: Lowering = {
    module,
    markers,
    plan,
    moved: plan.units.filter((unit) => markers.isShared || plan.perThread.has(unit)),
    classes: new Map(),
    temporaries: [],
    assignedByMain: new Set(),
    eagerImports: new Set(),
  };
  const inCompanion = [...lowering.moved.map((unit) => unit.node), ...plan.lifted.keys()];
  const isMoved = (span: Span) => inCompanion.some((node) => contains(node, span));

  const isArkTS = file.endsWith(".ets") || options.adopted || module.some(importsArkTS);
  const hasMarkers = markers.statements.size > 0;
  const isPlain = !isArkTS && !hasMarkers && !IMPORTS_KIT.test(source);
  checkNames(module, isPlain ? LINK_NAMES : OWN_NAMES);
  const edits = new Edits();
  for (const statement of markers.statements) edits.replace(statement, ";");
  for (const node of markers.marked.keys()) {
    if (node.type !== "ClassDeclaration") continue;
    const newKey = () => `$$key${lowering.temporaries.push(`$$key${lowering.temporaries.length}`) - 1}`;
    lowering.classes.set(node, lowerClass(module, node as ClassDeclaration, edits, newKey));
  }
  const dialect = { reflection: isArkTS || hasMarkers, isArkTS, isEts: file.endsWith(".ets") };
  const scripts = [...lowerExpressions(module, dialect, edits)];
  redirectUses(lowering, options, isMoved, edits);

  function finish(out: Printer, isCompanion: boolean): Part {
    const isHere = (span: Span) => isMoved(span) === isCompanion;
    const used = new Set(module.uses.filter((use) => isHere(use.node)).map((use) => use.variable));
    const imports = importsOf(lowering, used, isCompanion);
    return { ...out.finish(), imports, scripts: scripts.filter(([node]) => isHere(node)).map(([, path]) => path) };
  }

  let companion: Part | undefined;
  let fromCompanion: string[] = [];
  if (inCompanion.length > 0) {
    const out = new Printer(module.source, edits);
    fromCompanion = printCompanion(lowering, out);
    companion = finish(out, true);
  }
  const out = new Printer(module.source, edits);
  printMain(lowering, out);
  return {
    main: finish(out, false),
    companion,
    fromCompanion,
    exports: module.exports.map(([name, variable]) => [name, describeExport(lowering, variable)]),
    isArkTS,
    isPlain,
    hasSendableClass: lowering.classes.size > 0,
    hasUsing: module.some((node) => node.type === "VariableDeclaration" && node.kind.endsWith("using")),
  };
}

function checkNames(module: Module, reserved: RegExp): void {
  for (const { name, identifiers } of module.variables) {
    if (!reserved.test(name)) continue;
    module.fail(identifiers[0] as Identifier, `The name ${name} is one that the compiler uses. Choose another`);
  }
}

function importsArkTS(node: AnyNode): boolean {
  const specifier = ("source" in node && stringOf(node.source)) || "";
  return isDeviceModule(specifier) || isNativeModule(specifier);
}

/** Points each use of a name at where its value now lives. */
function redirectUses(
  lowering: Lowering,
  options: CompileOptions,
  isMoved: (span: Span) => boolean,
  edits: Edits,
): void {
  const { module, plan } = lowering;
  const targets = new Map<Variable | null | undefined, string>();
  for (const variable of plan.inRecord) targets.set(variable, `$$state.${variable.name}`);
  for (const [local, field] of options.live) {
    targets.set(module.scope.set.get(local) as Variable, `$$live_${local}.${field}`);
  }
  for (const [node, name] of plan.lifted) {
    targets.set(module.declaredBy(node)[0], `(${name}())`);
    edits.replace(node, node.type === "FunctionExpression" ? "void 0" : ";");
  }
  const moved = new Set(lowering.moved.flatMap((unit) => unit.variables));
  for (const { node, variable, reassigns } of module.uses) {
    const parent = module.parentOf(node)!;
    if (parent.type === "VariableDeclarator" && parent.id === node && plan.lifted.has(parent.init!)) continue;
    if (targets.has(variable)) replaceUse(module, node, targets.get(variable)!, edits);
    else if (reassigns && moved.has(variable!) && !isMoved(node)) {
      // The main part imports the variable, and an import cannot be assigned.
      lowering.assignedByMain.add(node.name);
      replaceUse(module, node, `$$moved.${node.name}`, edits);
    }
  }
}

function printMain({ module, plan, moved }: Lowering, out: Printer): void {
  out.write("$$link(); ");
  for (const unit of plan.units) {
    if (moved.includes(unit)) continue;
    if (unit.node.type === "VariableDeclarator") {
      out.moveTo(unit.node);
      out.write(`${(module.parentOf(unit.node) as VariableDeclaration).kind} `);
    }
    out.print(unit.node);
    out.write(unit.node.type === "VariableDeclarator" ? "; " : " ");
  }
  const list = module.exports.map(([name, variable]) => `${variable.name} as ${exportName(name)}`);
  out.write(`\nexport { ${list.join(", ")} };\n`);
}

/** An exported name as it is written in an import or export list. */
export function exportName(name: string): string {
  return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name) ? name : JSON.stringify(name);
}

/** The main part keeps every import, and so their order of evaluation. The companion has those that it uses. */
function importsOf(lowering: Lowering, used: Set<Variable | null>, isCompanion: boolean): Import[] {
  const { module, markers, eagerImports } = lowering;
  const imports: Import[] = [];
  for (const node of module.source.program.body) {
    if (node.type !== "ImportDeclaration" && (node.type !== "ExportAllDeclaration" || isCompanion)) continue;
    const attributes = module.source.code.slice(node.source.end, node.end - 1);
    const entry: Import = { specifier: stringOf(node.source)!, attributes, bindings: [] };
    if (node.type === "ExportAllDeclaration") entry.exportsAll = true;
    for (const specifier of node.type === "ImportDeclaration" ? node.specifiers : []) {
      const [variable] = module.declaredBy(specifier);
      if (!used.has(variable) && (isCompanion || !module.isExported(variable))) continue;
      const binding: Binding = { imported: importedName(specifier), local: variable.name };
      if (!module.uses.some((use) => use.variable === variable)) binding.onlyExported = true;
      if (isCompanion && eagerImports.has(variable)) binding.eager = true;
      const child = [...markers.marked.keys()].find((marked): marked is ClassDeclaration =>
        marked.type === "ClassDeclaration" && !!marked.superClass && module.variableOf(marked.superClass) === variable
      );
      if (child) binding.extendedAt = module.positionOf(child.superClass!);
      entry.bindings.push(binding);
    }
    if (!isCompanion || entry.bindings.length > 0) imports.push(entry);
  }
  return imports;
}

function importedName(specifier: AnyNode): string {
  if (specifier.type === "ImportSpecifier") return nameOf(specifier.imported as Identifier);
  return specifier.type === "ImportDefaultSpecifier" ? "default" : "*";
}

function describeExport({ module, markers, plan, moved }: Lowering, variable: Variable): Export {
  const declaration = module.declarationOf(variable)!;
  if (module.isImport(variable)) {
    const { source } = module.parentOf(declaration) as ImportDeclaration;
    return { kind: "import", specifier: stringOf(source)!, imported: importedName(declaration) };
  }
  const plainClass = declaration.type === "ClassDeclaration" && isOrdinary(module, declaration, markers);
  if (!moved.some((unit) => unit.variables.includes(variable))) return { kind: "main", plainClass };
  const live = plan.inRecord.has(variable) && module.isReassigned(variable);
  return { kind: "companion", local: variable.name, plainClass, live };
}
