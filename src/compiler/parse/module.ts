// A parsed file with its scopes. The later passes look up parents, variables and source positions here.
import type { AnyNode, Identifier } from "acorn";
import type { Reference, Scope, Variable } from "eslint-scope";
import { CompileError, type Position } from "../compile_error.ts";
import { packageFor } from "../packages.ts";
import { originNear, type Stripped } from "./strip.ts";
import { type Span, walk } from "./syntax.ts";

export type { Variable };

/** One use of a name. */
export interface Use {
  node: Identifier;
  /** Null for a global. */
  variable: Variable | null;
  /** Whether this use assigns to the variable, other than in its declaration. */
  reassigns: boolean;
}

/** The analysed file. */
export class Module {
  readonly source: Stripped;
  /** The top-level scope. */
  readonly scope: Scope;
  /** The variables of every scope. */
  readonly variables: Variable[];
  /** Every use of a name, in order, but for those in the export list. */
  readonly uses: Use[];
  /** Pairs of an exported name and the variable behind it. */
  readonly exports: [string, Variable][] = [];
  readonly #parents = new Map<AnyNode, AnyNode | undefined>();
  readonly #uses = new Map<AnyNode, Use>();
  readonly #declared: (node: AnyNode) => Variable[];

  constructor(source: Stripped) {
    this.source = source;
    walk(source.program, (node, parent) => void this.#parents.set(node, parent));
    // The two packages describe the same tree with different types.
    const manager = packageFor("eslint-scope", source.file).analyze(source.program as never, {
      ecmaVersion: 2022,
      sourceType: "module",
      fallback: "iteration",
    });
    this.scope = manager.scopes.find((scope) => scope.type === "module") as Scope;
    this.variables = manager.scopes.flatMap((scope) => scope.variables as Variable[]);
    this.#declared = (node) => manager.getDeclaredVariables(node as never) as Variable[];
    for (const reference of manager.scopes.flatMap((scope) => scope.references as Reference[])) {
      const node = reference.identifier as Identifier;
      if (this.parentOf(node)?.type === "ExportSpecifier") continue;
      const variable = reference.resolved as Variable | null;
      this.#uses.set(node, { node, variable, reassigns: reference.isWrite() && !reference.init });
    }
    this.uses = [...this.#uses.values()].sort((a, b) => a.node.start - b.node.start);
    // esbuild has gathered every export but `export *` into one list.
    for (const statement of source.program.body) {
      if (statement.type !== "ExportNamedDeclaration") continue;
      for (const { local, exported } of statement.specifiers) {
        const name = exported.type === "Identifier" ? exported.name : String(exported.value);
        this.exports.push([name, this.scope.set.get((local as Identifier).name) as Variable]);
      }
    }
  }

  parentOf(node: AnyNode): AnyNode | undefined {
    return this.#parents.get(node);
  }

  /** Whether any node of the file passes `test`. */
  some(test: (node: AnyNode) => boolean): boolean {
    return [...this.#parents.keys()].some(test);
  }

  /** The variable that an identifier means: null for a global, undefined for any other node. */
  variableOf(node: AnyNode): Variable | null | undefined {
    return this.#uses.get(node)?.variable;
  }

  /** Whether the source has a class or function declaration here. In a block, esbuild prints `let f = function`. */
  isDeclaration(node: AnyNode): boolean {
    if (node.type === "ClassDeclaration" || node.type === "FunctionDeclaration") return true;
    const parent = this.parentOf(node);
    if (node.type !== "FunctionExpression" || parent?.type !== "VariableDeclarator" || node.id) return false;
    return !this.isGenerated(node) && this.compare(node, parent.id) <= 0;
  }

  /** The variables that a declaration adds to the scope around it. */
  declaredBy(node: AnyNode): Variable[] {
    if (node.type === "FunctionExpression") return this.#declared(this.parentOf(node)!);
    const variables = this.#declared(node);
    return node.type === "FunctionDeclaration" || node.type === "ClassDeclaration" ? variables.slice(0, 1) : variables;
  }

  /** The node that declares a variable: a function, class, declarator or import specifier. */
  declarationOf(variable: Variable): AnyNode | undefined {
    return variable.defs[0]?.node;
  }

  isImport(variable: Variable): boolean {
    return variable.defs[0]?.type === "ImportBinding";
  }

  isExported(variable: Variable): boolean {
    return this.exports.some(([, exported]) => exported === variable);
  }

  isReassigned(variable: Variable): boolean {
    return variable.references.some((reference) => reference.isWrite() && !reference.init);
  }

  usesIn(span: Span): Use[] {
    return this.uses.slice(firstFrom(this.uses, span.start, startOfUse), firstFrom(this.uses, span.end, startOfUse));
  }

  /** Whether esbuild wrote a node, which then has no place in the source. */
  isGenerated(node: Span): boolean {
    return !this.source.origins.has(node.start);
  }

  /** An identifier's name in the source. esbuild renames those that hide another. */
  sourceName(node: Identifier): string {
    return this.source.origins.get(node.start)?.name ?? node.name;
  }

  positionOf(node: Span): Position {
    return originNear(this.source.origins, node.start);
  }

  /** Orders two nodes as they stand in the source. */
  compare(a: Span, b: Span): number {
    const [first, second] = [this.positionOf(a), this.positionOf(b)];
    return first.line - second.line || first.column - second.column;
  }

  fail(node: Span, reason: string): never {
    throw new CompileError(this.source.file, this.positionOf(node), reason);
  }
}

function startOfUse(use: Use): number {
  return use.node.start;
}

/** The index of the first of `items`, which are in order, that starts at or after `offset`. */
export function firstFrom<T>(items: T[], offset: number, startOf: (item: T) => number): number {
  let low = 0;
  for (let high = items.length; low < high;) {
    const middle = (low + high) >> 1;
    if (startOf(items[middle]) < offset) low = middle + 1;
    else high = middle;
  }
  return low;
}
