// Small helpers over the syntax tree.
import type { AnyNode, Class, Function as FunctionNode, Identifier, Literal, MethodDefinition } from "acorn";

/** A range of the stripped code. Every node is one. */
export interface Span {
  start: number;
  end: number;
}

/** Whether `inner` lies within `outer`. */
export function contains(outer: Span, inner: Span): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

/** Visits a tree, parents first. Returning `false` skips a node's children. */
export function walk(
  node: AnyNode,
  visit: (node: AnyNode, parent: AnyNode | undefined) => boolean | void,
  parent?: AnyNode,
): void {
  if (visit(node, parent) === false) return;
  for (const value of Object.values(node)) {
    if (!Array.isArray(value)) {
      if (typeof value?.type === "string") walk(value, visit, node);
      continue;
    }
    for (const item of value) if (typeof item?.type === "string") walk(item, visit, node);
  }
}

/** Whether a node is a function of any form. */
function isFunction(node: AnyNode | undefined): node is AnyNode & FunctionNode {
  const type = node?.type;
  return type === "FunctionDeclaration" || type === "FunctionExpression" || type === "ArrowFunctionExpression";
}

/** Visits the code that runs when `root` is evaluated: not function bodies, nor the initialisers of instance fields. */
export function walkEager(root: AnyNode, visit: (node: AnyNode) => void): void {
  walk(root, (node, parent) => {
    const calledAtOnce = parent?.type === "CallExpression" && parent.callee === node;
    if ((isFunction(node) && !calledAtOnce) || (node.type === "PropertyDefinition" && !node.static)) return false;
    visit(node);
  });
}

/** The first `await` that belongs to the top level, if `root` has one. */
export function findAwait(root: AnyNode): AnyNode | undefined {
  let found: AnyNode | undefined;
  walk(root, (node) => {
    if (node.type === "AwaitExpression" || (node.type === "ForOfStatement" && node.await)) found ??= node;
    return !isFunction(node);
  });
  return found;
}

/** The value of a string literal, or of a template without substitutions. */
export function stringOf(node: AnyNode | null | undefined): string | undefined {
  if (node?.type === "TemplateLiteral" && node.expressions.length === 0) return node.quasis[0].value.cooked!;
  return node?.type === "Literal" && typeof node.value === "string" ? node.value : undefined;
}

/** The text of a statement that is only a string, such as `"use shared"`. */
export function directiveOf(node: AnyNode): string | undefined {
  return node.type === "ExpressionStatement" ? stringOf(node.expression) : undefined;
}

/** A name that may be written bare or in quotes. */
export function nameOf(node: Identifier | Literal): string {
  return node.type === "Identifier" ? node.name : String(node.value);
}

/** The `name` of `object.name`. */
export function propertyOf(node: AnyNode): string | undefined {
  if (node.type !== "MemberExpression") return undefined;
  if (node.computed) return stringOf(node.property);
  return node.property.type === "Identifier" ? node.property.name : undefined;
}

/** A class's own constructor. */
export function constructorOf(node: Class): MethodDefinition | undefined {
  return node.body.body.find((member): member is MethodDefinition =>
    member.type === "MethodDefinition" && member.kind === "constructor"
  );
}
