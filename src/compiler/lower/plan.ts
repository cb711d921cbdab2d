// Decides what moves to the companion: the marked declarations, and whatever they use.
import type { AnyNode, Identifier } from "acorn";
import type { Markers } from "../parse/markers.ts";
import type { Module, Use, Variable } from "../parse/module.ts";
import { contains, findAwait } from "../parse/syntax.ts";
import { findUnits, type Unit } from "./units.ts";

/** The division of a file. */
export interface Plan {
  units: Unit[];
  /** The units that every thread evaluates for itself, in the companion. */
  perThread: Set<Unit>;
  /** In a "use shared" module: the variables that are fields of its record. */
  inRecord: Set<Variable>;
  /** Marked declarations inside a function or block, which are lifted out, each with the function that gives it. */
  lifted: Map<AnyNode, string>;
}

// These levels say what marked code may capture. A concurrent function may use only what is the same on every thread.
// Sendable code may also use its file's exports, of which each thread makes its own. An export may use anything.
const CONSTANTS = 0;
const EXPORTS = 1;
const ANYTHING = 2;

/** Plans a file. Throws if a marked declaration captures something that other threads cannot have. */
export function makePlan(module: Module, markers: Markers): Plan {
  const plan: Plan = {
    units: findUnits(module, markers),
    perThread: new Set(),
    inRecord: new Set(),
    lifted: new Map(),
  };
  const unitsOf = new Map<Variable, Unit[]>();
  for (const unit of plan.units) {
    for (const variable of unit.variables) unitsOf.set(variable, [...unitsOf.get(variable) ?? [], unit]);
  }
  // A unit is checked again when it is reached under a stricter rule.
  const checkedFor = new Map<Unit, number>();

  function follow(node: AnyNode, allowed: number, chain: string[]): void {
    for (const use of module.usesIn(node)) {
      const { variable } = use;
      if (!variable || module.isImport(variable)) continue;
      const declaration = module.declarationOf(variable);
      if (variable.scope !== module.scope) {
        if (!declaration || contains(node, declaration) || isMarked(declaration)) continue;
        refuse(module, use, chain, "belongs to the function or block around it");
      }
      if (!unitsOf.has(variable)) refuse(module, use, chain, "is declared with var inside a statement");
      for (const unit of unitsOf.get(variable)!) take(unit, allowed, chain, use);
    }
  }

  function isMarked(node: AnyNode): boolean {
    return markers.marked.has(node.type === "VariableDeclarator" ? node.init! : node);
  }

  function take(unit: Unit, allowed: number, chain: string[], use?: Use): void {
    if (markers.marked.has(unit.node)) return;
    if (unit.kind === "variable" && markers.isShared) return unit.variables.forEach((v) => plan.inRecord.add(v));
    if (use && (unit.kind === "variable" || unit.kind === "namespace") && allowed !== ANYTHING) {
      if (allowed === CONSTANTS || !module.isExported(use.variable!)) refuse(module, use, chain, "is a variable");
      allowed = ANYTHING;
    }
    if (use) checkMovable(module, unit, use, chain);
    if ((checkedFor.get(unit) ?? Infinity) <= allowed) return;
    checkedFor.set(unit, allowed);
    plan.perThread.add(unit);
    follow(unit.node, allowed, use ? [...chain, use.node.name] : chain);
  }

  for (const [node, marker] of markers.marked) {
    const [variable] = module.declaredBy(node);
    const unit = plan.units.find((unit) => unit.node === node);
    if (unit) plan.perThread.add(unit);
    else plan.lifted.set(node, `$$lifted${plan.lifted.size}`);
    const title = `The ${marker === "Sendable" ? marker : "concurrent"} ${
      node.type === "ClassDeclaration" ? "class" : "function"
    }`;
    if (!unit) checkLiftable(module, node, variable, title);
    const allowed = markers.isShared ? ANYTHING : marker === "Sendable" ? EXPORTS : CONSTANTS;
    follow(node, allowed, [`${title} ${module.sourceName(variable.identifiers[0] as never)}`]);
  }
  if (markers.isShared) {
    const waits = findAwait(module.source.program);
    if (waits) module.fail(waits, 'A "use shared" module cannot await at its top level. Move this into a function');
    for (const [name, variable] of module.exports) {
      for (const unit of unitsOf.get(variable) ?? []) take(unit, ANYTHING, [`The export ${name}`]);
    }
  }
  return plan;
}

/** A lifted declaration is made once, however often the code around it runs, so its name must not be reassigned. */
function checkLiftable(module: Module, node: AnyNode, variable: Variable, title: string): void {
  const write = variable.references.find((reference) => reference.isWrite() && reference.writeExpr !== node);
  if (!write) return;
  const name = write.identifier as Identifier;
  module.fail(
    name,
    `${title} ${module.sourceName(name)} cannot be assigned. Keep the other value in a variable of its own`,
  );
}

function checkMovable(module: Module, unit: Unit, use: Use, chain: string[]): void {
  if (findAwait(unit.node)) refuse(module, use, chain, "is made with a top-level await");
  if (isDecorated(module, use.variable!)) refuse(module, use, chain, "is a class with decorators");
}

/** esbuild applies decorators by statements of its own, after the class. They would be left behind. */
export function isDecorated(module: Module, variable: Variable): boolean {
  return module.source.program.body.some((statement) => {
    if (statement.type !== "ExpressionStatement") return false;
    const { expression } = statement;
    const call = expression.type === "AssignmentExpression" ? expression.right : expression;
    if (call.type !== "CallExpression" || call.callee.type !== "Identifier") return false;
    if (!/^__decorate(Class|Element)\d*$/.test(call.callee.name)) return false;
    return call.arguments.some((node) =>
      module.variableOf(node.type === "MemberExpression" ? node.object : node) === variable
    );
  });
}

function refuse(module: Module, use: Use, [root, ...path]: string[], why: string): never {
  const through = path.length > 0 ? ` (through ${path.join(", then ")})` : "";
  module.fail(
    use.node,
    `${root} uses "${module.sourceName(use.node)}"${through}, which ${why}, so other threads cannot have it. ` +
      "Pass it as an argument, or import it from another module. Of its own file it may use top-level functions, " +
      "classes, enums and primitive constants",
  );
}
