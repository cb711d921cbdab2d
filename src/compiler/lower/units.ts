// Cuts the top level of a file into units: the pieces that stay or move as a whole.
import type { AnyNode, VariableDeclaration, VariableDeclarator } from "acorn";
import { isKitModule } from "../../arkts/kits/modules.ts";
import type { Markers } from "../parse/markers.ts";
import type { Module, Variable } from "../parse/module.ts";
import { propertyOf, stringOf } from "../parse/syntax.ts";

/**
 * - `function`, `class`: a declaration.
 * - `constant`: a declarator that gives every thread an equal value: an enum, a function or a primitive.
 * - `namespace`: the `var` of a TypeScript namespace, or one of the calls that fill it.
 * - `variable`: any other declarator.
 * - `statement`: the rest.
 */
export type UnitKind = "function" | "class" | "constant" | "namespace" | "variable" | "statement";

/** A top-level statement, or one declarator of it. */
export interface Unit {
  kind: UnitKind;
  node: AnyNode;
  /** What it declares, or for a namespace fills. */
  variables: Variable[];
}

/** The units of a file, in order. Imports, exports and markers are not among them. */
export function findUnits(module: Module, markers: Markers): Unit[] {
  const units: Unit[] = [];
  const namespaces = new Set(module.source.program.body.map((node) => namespaceFilledBy(module, node)));
  for (const node of module.source.program.body) {
    if (/^(Import|Export|Empty)/.test(node.type) || markers.statements.has(node)) continue;
    if (node.type === "VariableDeclaration") {
      for (const declarator of node.declarations) {
        const variables = module.declaredBy(declarator);
        const isNamespace = !declarator.init && namespaces.has(variables[0]);
        const kind = isNamespace ? "namespace" : isConstant(module, declarator) ? "constant" : "variable";
        units.push({ kind, node: declarator, variables });
      }
    } else if (node.type === "FunctionDeclaration" || node.type === "ClassDeclaration") {
      units.push({
        kind: node.type === "ClassDeclaration" ? "class" : "function",
        node,
        variables: module.declaredBy(node),
      });
    } else {
      const namespace = namespaceFilledBy(module, node);
      units.push({ kind: namespace ? "namespace" : "statement", node, variables: namespace ? [namespace] : [] });
    }
  }
  return units;
}

/** The `X` of a call `((X) => { ... })(X || ...)`, which is how esbuild prints enums and namespaces. */
function filledBy(module: Module, node: AnyNode | null | undefined): Variable | null | undefined {
  if (node?.type !== "CallExpression" || node.callee.type !== "ArrowFunctionExpression") return undefined;
  const [argument] = node.arguments;
  return argument?.type === "LogicalExpression" ? module.variableOf(argument.left) : undefined;
}

function namespaceFilledBy(module: Module, node: AnyNode): Variable | undefined {
  return node.type === "ExpressionStatement" ? filledBy(module, node.expression) ?? undefined : undefined;
}

// Without this, constants that each use the one before twice would take exponential time.
const constants = new WeakMap<VariableDeclarator, boolean>();

function isConstant(module: Module, declarator: VariableDeclarator): boolean {
  if (!constants.has(declarator)) {
    // One that is made from itself is not constant.
    constants.set(declarator, false);
    constants.set(declarator, hasConstantValue(module, declarator));
  }
  return constants.get(declarator)!;
}

function hasConstantValue(module: Module, declarator: VariableDeclarator): boolean {
  const { id, init } = declarator;
  if (!init) return false;
  if (isEnum(module, declarator) || module.isGenerated(declarator)) return true;
  if ((module.parentOf(declarator) as VariableDeclaration).kind !== "const") return false;
  if (isKitMember(module, init) || isStruct(init)) return true;
  if (id.type !== "Identifier") return false;
  return /(Function|Class)Expression$/.test(init.type) || isSameEverywhere(module, init);
}

function isEnum(module: Module, node: AnyNode | undefined): boolean {
  return node?.type === "VariableDeclarator" && filledBy(module, node.init) === module.declaredBy(node)[0];
}

/** Whether an expression is what `parse/arkui.ts` leaves in place of a struct. */
function isStruct(node: AnyNode): boolean {
  return node.type === "CallExpression" && propertyOf(node.callee) === "needsDevice";
}

/** A short name for part of a kit, such as `ArkTSUtils.locks.AsyncLock`. */
function isKitMember(module: Module, node: AnyNode): boolean {
  if (node.type === "MemberExpression") return !node.computed && isKitMember(module, node.object);
  const variable = module.variableOf(node);
  if (!variable || !module.isImport(variable)) return false;
  const statement = module.parentOf(module.declarationOf(variable)!);
  return statement?.type === "ImportDeclaration" && isKitModule(stringOf(statement.source)!);
}

/** Whether evaluating an expression again, earlier or on another thread, gives the same and changes nothing. */
function isSameEverywhere(module: Module, node: AnyNode): boolean {
  const all = (...parts: AnyNode[]) => parts.every((part) => isSameEverywhere(module, part));
  const isGlobal = (part: AnyNode, names: RegExp) =>
    part.type === "Identifier" && module.variableOf(part) === null && names.test(part.name);
  switch (node.type) {
    case "Literal":
      return !node.regex;
    case "TemplateLiteral":
      return all(...node.expressions);
    case "UnaryExpression":
      return all(node.argument);
    case "BinaryExpression":
    case "LogicalExpression":
      return all(node.left, node.right);
    case "ConditionalExpression":
      return all(node.test, node.consequent, node.alternate);
    case "MemberExpression": {
      if (isGlobal(node.object, /^(Math|Number|\w+Array)$/)) return /^[A-Z]/.test(propertyOf(node) ?? "");
      const owner = module.variableOf(node.object);
      return !!owner && propertyOf(node) !== undefined && isEnum(module, module.declarationOf(owner));
    }
    case "CallExpression": {
      const { callee } = node;
      const isMath = callee.type === "MemberExpression" && isGlobal(callee.object, /^Math$/) &&
        propertyOf(callee) !== "random";
      return (isMath || isGlobal(callee, /^(BigInt|Boolean|Number|String)$/)) && all(...node.arguments);
    }
    case "Identifier": {
      const variable = module.variableOf(node);
      if (!variable) return isGlobal(node, /^(undefined|NaN|Infinity)$/);
      const declaration = module.declarationOf(variable)!;
      if (declaration.type === "VariableDeclarator") return isConstant(module, declaration);
      return !module.isReassigned(variable);
    }
    default:
      return false;
  }
}
