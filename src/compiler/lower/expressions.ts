// Edits that give ordinary expressions the meaning that they have in ArkTS.
import type { AnyNode, CallExpression, Identifier, MemberExpression, NewExpression } from "acorn";
import { isKitModule, isNativeModule } from "../../arkts/kits/modules.ts";
import type { Module } from "../parse/module.ts";
import type { Edits } from "./printer.ts";
import { propertyOf, stringOf, walk } from "../parse/syntax.ts";

/** How much of ArkTS a file asks for. */
export interface Dialect {
  /** `Object.freeze` and `Object.isFrozen` act on a Sendable in all threads. */
  reflection: boolean;
  /** Buffers and the options of workers follow ArkTS's rules. See `arkts/support/support.ts`. */
  isArkTS: boolean;
  /** A timer is a number, which a Sendable field or a message can hold, and `PAGE_GLOBAL`s may be called. */
  isEts: boolean;
}

/** ArkUI's globals that only make a value for a page to use. Files call them outside their structs too. */
const PAGE_GLOBAL =
  /^(\$r|\$rawfile|wrapBuilder|getContext|LocalStorage|NavPathStack|Scroller|(?!Abort)\w+Controller)$/;

/** Edits the whole file, and gives the literal paths of the worker scripts that it starts. */
export function lowerExpressions(module: Module, dialect: Dialect, edits: Edits): Map<AnyNode, string> {
  const scripts = new Map<AnyNode, string>();
  walk(module.source.program, (node, parent) => {
    if (dialect.isEts && (node.type === "CallExpression" || node.type === "NewExpression")) {
      lowerPageValue(module, node, edits);
    }
    if (node.type === "MemberExpression") lowerMember(module, node, parent!, dialect, edits);
    else if (node.type === "ImportExpression") {
      const specifier = stringOf(node.source) ?? "";
      const name = JSON.stringify(specifier);
      if (isKitModule(specifier)) edits.replace(node, `(async () => $$rt.kit(${name}))()`);
      if (isNativeModule(specifier)) {
        edits.replace(
          node,
          `(async ($$exports = $$addon(${name}, import.meta)) => ({ ...$$exports, default: $$exports }))()`,
        );
      }
    } else if (node.type === "NewExpression" && nameIn(node.callee) === "ArrayBuffer") {
      if (dialect.isArkTS && module.variableOf(node.callee) === null) edits.wrap(node, "($$rt.buffer(", "))");
    } else if (node.type === "NewExpression" && isWorkerClass(node.callee)) {
      const [path, options] = node.arguments;
      if (dialect.isArkTS && options && options.type !== "SpreadElement") {
        edits.wrapArgument(options, "$$rt.workerOptions(", ")");
      }
      if (stringOf(path) === undefined) return;
      scripts.set(path, stringOf(path)!);
      edits.wrap(path, "$$script(", ")");
    } else if (node.type === "CallExpression" && dialect.isEts && isTimerKept(module, node, parent!)) {
      edits.wrap(node, "(+", ")");
    } else if ((node.type === "ReturnStatement" || node.type === "ThrowStatement") && node.argument) {
      // Lets the printer put the value on its own line.
      if (module.positionOf(node.argument).line > module.positionOf(node).line) edits.wrap(node.argument, "(", ")");
    }
  });
  return scripts;
}

/** Has a call such as `$r(...)` give a value that throws when it is used, unless the program defines that global. */
function lowerPageValue(module: Module, node: CallExpression | NewExpression, edits: Edits): void {
  const { callee } = node;
  const root = callee.type === "MemberExpression" && nameIn(callee.object) === "LocalStorage" ? callee.object : callee;
  const name = nameIn(root) ?? "";
  if (!PAGE_GLOBAL.test(name) || module.variableOf(root) !== null) return;
  edits.wrap(node, `(typeof ${name} === "undefined" ? $$rt.needsDevice("what ${name} gives") : `, ")");
}

function isWorkerClass(node: AnyNode): boolean {
  const name = propertyOf(node) ?? nameIn(node);
  const isInNamespace = node.type === "MemberExpression" && nameIn(node.object) === "worker";
  return name === "ThreadWorker" || (isInNamespace && (name === "Worker" || name === "RestrictedWorker"));
}

function isTimerKept(module: Module, { callee }: CallExpression, parent: AnyNode): boolean {
  if (parent.type === "ExpressionStatement" || parent.type === "MemberExpression") return false;
  return /^set(Timeout|Interval)$/.test(nameIn(callee) ?? "") && module.variableOf(callee) === null;
}

function nameIn(node: AnyNode): string | undefined {
  return node.type === "Identifier" ? node.name : undefined;
}

function lowerMember(module: Module, node: MemberExpression, parent: AnyNode, dialect: Dialect, edits: Edits): void {
  const { object } = node;
  const property = propertyOf(node) ?? "";
  if (isAssigned(node, parent, module)) return;
  if (object.type === "MetaProperty" && object.meta.name === "import" && property === "main") {
    edits.replace(node, "$$main()");
  } else if (dialect.reflection && nameIn(object) === "Object" && module.variableOf(object) === null) {
    if ((property === "freeze" || property === "isFrozen") && !module.isGenerated(node)) {
      edits.replace(object, "$$rt.reflection");
    }
  } else if (dialect.isArkTS && (property === "buffer" || property === "byteOffset") && object.type !== "Super") {
    if (isCallee(node, parent, module)) return;
    // The call ends an optional chain, so `a?.b.buffer` has to take it up again.
    const resumes = !node.optional && isOptionalChain(object);
    const opening = property === "buffer" ? "$$rt.view(" : "$$rt.offsetView(";
    edits.wrapArgument(object, opening, resumes ? (node.computed ? ")?." : ")?") : ")");
  }
}

function isAssigned(node: AnyNode, parent: AnyNode, module: Module): boolean {
  if (parent.type === "Property") return parent.value === node && module.parentOf(parent)!.type === "ObjectPattern";
  if (/^(Assignment|For(In|Of))/.test(parent.type)) return "left" in parent && parent.left === node;
  return parent.type === "UpdateExpression" || parent.type === "ArrayPattern" || parent.type === "RestElement";
}

function isCallee(node: AnyNode, parent: AnyNode, module: Module): boolean {
  if (parent.type === "MemberExpression" && parent.object === node) {
    return isCallee(parent, module.parentOf(parent)!, module);
  }
  return parent.type === "NewExpression" && parent.callee === node;
}

function isOptionalChain(node: AnyNode): boolean {
  if (node.type === "MemberExpression") return node.optional || isOptionalChain(node.object);
  return node.type === "CallExpression" && (node.optional || isOptionalChain(node.callee));
}

/** Prints `text` for one use of a name, and spells out `{ name }`. */
export function replaceUse(module: Module, node: Identifier, text: string, edits: Edits): void {
  const parent = module.parentOf(node)!;
  const holder = parent.type === "AssignmentPattern" && parent.left === node ? module.parentOf(parent)! : parent;
  const isShorthand = holder.type === "Property" && holder.shorthand;
  // Written bare, this one key would set the prototype.
  const key = node.name === "__proto__" ? '["__proto__"]' : node.name;
  edits.replace(node, isShorthand ? `${key}: ${text}` : text);
}
