// Lowers a Sendable class. Its fields become those of a base class, and its initialisers become assignments:
//
//   class A {                  class A extends $$rt.base("A", ["x"], false) {
//     x = 1;                     [$$key0 = $$rt.key()]() { this.x = 1; }
//     static n = 0;              static [$$key1 = $$rt.key()]() { this.n = 0; }
//     constructor() {}           constructor() { super(); this[$$key0](); }
//   }                          }
//
// The assignments stay in methods, where the fields were, so they keep their scope, their `super` and their lines.
import type { AnyNode, ClassDeclaration, Identifier, Literal, PropertyDefinition, StaticBlock } from "acorn";
import type { Markers } from "../parse/markers.ts";
import type { Module } from "../parse/module.ts";
import { isDecorated } from "./plan.ts";
import type { Edits } from "./printer.ts";
import { constructorOf, directiveOf, nameOf, type Span, walk } from "../parse/syntax.ts";

/** What is left to do for a lowered class, once it is defined. */
export interface Statics {
  names: string[];
  /** The variables that hold the keys of the methods that initialise them. */
  initialisers: string[];
}

/** Edits a Sendable class. `newKey` gives the name of a fresh module-level variable. */
export function lowerClass(module: Module, node: ClassDeclaration, edits: Edits, newKey: () => string): Statics {
  const instance: Statics = { names: [], initialisers: [] };
  const statics: Statics = { names: [], initialisers: [] };
  const members = node.body.body.filter((member) => {
    if (member.type !== "PropertyDefinition") return true;
    const { names } = member.static ? statics : instance;
    if (!names.includes(fieldName(member))) names.push(fieldName(member));
    if (!member.value) edits.replace(member, "");
    return !!member.value;
  });

  // Neighbouring initialisers share a method.
  function sideOf(member: AnyNode | undefined): Statics | undefined {
    if (member?.type === "PropertyDefinition") return member.static ? statics : instance;
    return member?.type === "StaticBlock" ? statics : undefined;
  }
  members.forEach((member, index) => {
    const side = sideOf(member);
    if (!side) return;
    const isFirst = sideOf(members[index - 1]) !== side;
    if (isFirst) side.initialisers.push(newKey());
    const opening = `${side === statics ? "static " : ""}[${side.initialisers.at(-1)} = $$rt.key()]() { `;
    edits.wrap(member, isFirst ? opening : "", sideOf(members[index + 1]) !== side ? " }" : "");
    lowerInitialiser(member as PropertyDefinition | StaticBlock, edits);
  });

  const isLean = constructorOf(node)?.value.body.body.some((statement) => directiveOf(statement) === "use lean") ??
    false;
  const description = `${JSON.stringify(module.sourceName(node.id))}, ${JSON.stringify(instance.names)}, ${isLean}`;
  if (node.superClass) edits.wrapArgument(node.superClass, `$$rt.base(${description}, `, ")");
  else edits.wrap(node.body, `extends $$rt.base(${description}) `, "");
  callInitialisers(module, node, instance.initialisers.map((key) => `this[${key}]()`), edits);
  return statics;
}

function fieldName(field: PropertyDefinition): string {
  return nameOf(field.key as Identifier | Literal);
}

function lowerInitialiser(member: PropertyDefinition | StaticBlock, edits: Edits): void {
  if (member.type === "StaticBlock") {
    edits.replace({ start: member.start, end: member.start + "static".length }, "(() =>");
    edits.wrap(member, "", ")();");
  } else {
    const access = member.key.type === "Identifier" ? `.${member.key.name}` : `[${JSON.stringify(fieldName(member))}]`;
    edits.replace({ start: member.start, end: member.key.end }, `this${access}`);
  }
}

function callInitialisers(module: Module, node: ClassDeclaration, calls: string[], edits: Edits): void {
  const statements = calls.map((call) => ` ${call};`).join("");
  const constructor = constructorOf(node)?.value;
  if (!constructor) {
    const head = node.superClass ? "constructor(...args) { super(...args);" : "constructor() { super();";
    // Without a constructor, the root class would hand its caller's arguments to the base.
    if (calls.length > 0 || !node.superClass) edits.wrap(openingBrace(node.body), "", ` ${head}${statements} }`);
    return;
  }
  const body: AnyNode[] = constructor.body.body;
  const superIndex = body.findIndex((statement) =>
    statement.type === "ExpressionStatement" && isSuperCall(statement.expression)
  );
  if (node.superClass && superIndex < 0) {
    if (calls.length === 0) return;
    return walk(constructor.body, (inner) => {
      if (isSuperCall(inner)) edits.wrap(inner, "(", `, ${calls.join(", ")}, this)`);
      return inner.type !== "ClassBody";
    });
  }
  // As in TypeScript, parameter properties are set before the initialisers. Their assignments precede the body.
  let last = superIndex;
  while (body[last + 1] && module.compare(body[last + 1], constructor.body) < 0) last++;
  edits.wrap(body[last] ?? openingBrace(constructor.body), "", statements);
  if (!node.superClass) edits.wrap(openingBrace(constructor.body), "", " super();");
}

function isSuperCall(node: AnyNode): boolean {
  return node.type === "CallExpression" && node.callee.type === "Super";
}

function openingBrace(block: Span): Span {
  return { start: block.start, end: block.start + 1 };
}

/** Refuses what a Sendable class cannot have, and an ordinary class that extends one. */
export function checkClasses(module: Module, markers: Markers): void {
  walk(module.source.program, (node) => {
    if (node.type !== "ClassDeclaration" && node.type !== "ClassExpression") return;
    if (markers.marked.has(node)) return checkSendableClass(module, node as ClassDeclaration, markers);
    const parent = node.superClass && module.variableOf(node.superClass);
    if (parent && markers.marked.has(module.declarationOf(parent)!)) {
      module.fail(
        node,
        `A class that extends the Sendable class ${parent.name} must be Sendable too. Add @Sendable to it`,
      );
    }
  });
}

function checkSendableClass(module: Module, node: ClassDeclaration, markers: Markers): void {
  const title = `The Sendable class ${module.sourceName(node.id)}`;
  if (isDecorated(module, module.declaredBy(node)[0])) {
    module.fail(node, `${title} cannot have other decorators. Remove them`);
  }
  for (const member of node.body.body) {
    if (member.type === "StaticBlock") continue;
    if (member.key.type === "PrivateIdentifier") {
      const { name } = member.key;
      module.fail(
        member.key,
        `${title} cannot have #${name}, which other threads could not see. Write \`private ${name}\``,
      );
    }
    if (member.type === "PropertyDefinition" && member.computed) {
      module.fail(member.key, `${title} cannot have a field with a computed name. Write the name out`);
    }
  }
  if (node.superClass && isOrdinary(module, node.superClass, markers)) {
    const parent = module.source.code.slice(node.superClass.start, node.superClass.end);
    module.fail(node.superClass, notSendableParent(parent));
  }
}

/** The complaint about the parent of a Sendable class. */
export function notSendableParent(parent: string): string {
  return `A Sendable class cannot extend ${parent}, which is not Sendable. Add @Sendable to the parent, or extend nothing`;
}

/** Whether a class is known to be ordinary. Imports and calls such as `Sendable({ ... })` may give either kind. */
export function isOrdinary(module: Module, node: AnyNode, markers: Markers, path: AnyNode[] = []): boolean {
  if (markers.marked.has(node) || path.includes(node)) return false;
  const next = (inner: AnyNode) => isOrdinary(module, inner, markers, [...path, node]);
  if (node.type === "ClassDeclaration" || node.type === "ClassExpression") {
    return !node.superClass || next(node.superClass);
  }
  if (node.type === "VariableDeclarator") return !!node.init && next(node.init);
  const variable = module.variableOf(node);
  const declaration = variable && module.declarationOf(variable);
  return declaration ? next(declaration) : variable === null || node.type === "Literal";
}
