// Finds what the markers mark, and refuses those in the wrong place.
import type { AnyNode } from "acorn";
import { CompileError } from "../compile_error.ts";
import type { Module } from "./module.ts";
import { type Decorator, MARKER_RULES } from "./strip.ts";
import { directiveOf, walk } from "./syntax.ts";

/** The markers of a file. */
export interface Markers {
  marked: Map<AnyNode, Decorator["name"]>;
  isShared: boolean;
  /** The statements that only stand for a marker. */
  statements: Set<AnyNode>;
}

// Types are gone from the tree, so the source tells whether a decorator stood on one.
// A comment matches only whole, or a failure would try every way of cutting it up.
const TRIVIA = String.raw`(?:\s|//.*(?!.)|/\*(?:[^*]|\*(?!/))*\*/|@Concurrent\b|@Sendable\b)`;
const TARGET = new RegExp(
  String.raw`^${TRIVIA}*(?:(?:export|default|abstract|async)\b${TRIVIA}*)*(class|function|type|declare)\b`,
);

/** Reads the markers of a file. */
export function findMarkers(module: Module): Markers {
  const markers: Markers = { marked: new Map(), isShared: false, statements: new Set() };
  walk(module.source.program, (node) => {
    const directive = directiveOf(node);
    if (directive === "use shared") readSharedDirective(module, node, markers);
    else if (directive === "use concurrent") readDirective(module, node, "Concurrent", markers);
    else if (directive === "use sendable") readDirective(module, node, "Sendable", markers);
    else if (decoratorOf(module, node)) readDecorator(module, node, markers);
  });
  return markers;
}

function decoratorOf(module: Module, node: AnyNode): Decorator | undefined {
  if (node.type === "Identifier") return module.source.decorators.get(node.name);
}

function siblingsOf(module: Module, statement: AnyNode): AnyNode[] {
  const parent = module.parentOf(statement)!;
  if (parent.type === "SwitchCase") return parent.consequent;
  return "body" in parent && Array.isArray(parent.body) ? parent.body : [];
}

function readDecorator(module: Module, placeholder: AnyNode, markers: Markers): void {
  const { name, at, rest } = decoratorOf(module, placeholder)!;
  const misplaced = () => new CompileError(module.source.file, at, MARKER_RULES[name]);
  const statement = module.parentOf(placeholder)!;
  const keyword = TARGET.exec(rest)?.[1];
  if (statement.type !== "ExpressionStatement" || !keyword) throw misplaced();
  if (name === "Concurrent" && (keyword === "class" || keyword === "type")) throw misplaced();
  markers.statements.add(statement);
  if (keyword === "type" || keyword === "declare") return;

  const target = siblingsOf(module, statement)
    .flatMap((node): AnyNode[] =>
      node.type === "VariableDeclaration" ? node.declarations.map((d) => d.init ?? d) : [node]
    )
    .filter((node) => module.isDeclaration(node) && module.compare(node, statement) > 0)
    .sort((a, b) => module.compare(a, b))[0];
  if (!target || (target.type === "ClassDeclaration") !== (keyword === "class")) throw misplaced();
  markers.marked.set(target, name);
}

function readDirective(module: Module, statement: AnyNode, name: Decorator["name"], markers: Markers): void {
  const body = module.parentOf(statement)!;
  const owner = module.parentOf(body);
  const method = owner && module.parentOf(owner);
  const inConstructor = name === "Sendable" && method?.type === "MethodDefinition" && method.kind === "constructor";
  const target = inConstructor ? module.parentOf(module.parentOf(method)!) : owner;
  if (!target || !module.isDeclaration(target)) {
    module.fail(
      statement,
      name === "Concurrent"
        ? '"use concurrent" must be the first statement of a function declaration, not of an arrow, method or ' +
          'expression. Write `function name() { "use concurrent"; }`'
        : '"use sendable" must be the first statement of a function declaration, or of the constructor of a class ' +
          'declaration. Write `class Name { constructor() { "use sendable"; } }`',
    );
  }
  const siblings = siblingsOf(module, statement);
  // esbuild may have put the assignments of parameter properties first. They come from before the body.
  const isFirst = siblings.slice(0, siblings.indexOf(statement))
    .every((earlier) => directiveOf(earlier) !== undefined || module.compare(earlier, body) < 0);
  if (!isFirst) {
    module.fail(statement, `"${directiveOf(statement)}" must be the first statement of the body. Move it up`);
  }
  markers.statements.add(statement);
  markers.marked.set(target, name);
}

function readSharedDirective(module: Module, statement: AnyNode, markers: Markers): void {
  const body: AnyNode[] = module.source.program.body;
  const isFirst = body.includes(statement) &&
    body.slice(0, body.indexOf(statement)).every((earlier) =>
      earlier.type === "ImportDeclaration" || directiveOf(earlier) !== undefined || module.isGenerated(earlier)
    );
  if (!isFirst) {
    module.fail(
      statement,
      '"use shared" must stand at the top level, before all statements but imports. Move it there',
    );
  }
  markers.statements.add(statement);
  markers.isShared = true;
}
