// Prints the companion: the part of a file that other threads load.
//
// A worker may enter a cycle of imports at any module, so a class can be needed before its companion has run. Hence
// the companion has nothing but hoisted declarations, and `$$init`, which anyone may call early. What has to be
// evaluated is cut into steps, each a function that stands where its source stood:
//
//   var Handle;
//   function task() { ... }
//   function $$step0() { Handle = class Handle ...; expose it; make its statics, and initialise them once }
//   function $$init() { if (!$$begun) { $$begun = true; expose the functions; $$step0(); } }
//   $$init();
//
// In a "use shared" module the first thread runs every step, while others wait. They then run only the steps that
// define classes and constants, and find the variables in a shared record.
import type { AnyNode, Identifier, VariableDeclarator } from "acorn";
import type { Statics } from "./classes.ts";
import type { Markers } from "../parse/markers.ts";
import type { Module, Variable } from "../parse/module.ts";
import type { Plan } from "./plan.ts";
import type { Printer } from "./printer.ts";
import { contains, walkEager } from "../parse/syntax.ts";
import type { Unit } from "./units.ts";

/** What the earlier passes found. */
export interface Lowering {
  module: Module;
  markers: Markers;
  plan: Plan;
  /** The units of the companion. */
  moved: Unit[];
  classes: Map<AnyNode, Statics>;
  /** Module-level variables that the edits use. */
  temporaries: string[];
  /** Moved variables that the main part assigns. */
  assignedByMain: Set<string>;
  /** Filled in here: the imports that the steps read. */
  eagerImports: Set<Variable>;
}

/** Prints the companion, and gives the names that it exports. */
export function printCompanion(lowering: Lowering, out: Printer): string[] {
  const { markers, plan, moved, assignedByMain } = lowering;
  const steps: { call: string; perThread: boolean }[] = [];
  const functions: string[] = [];
  const variables = new Set(["$$begun", ...lowering.temporaries]);

  for (const unit of plan.units) {
    if (moved.includes(unit)) {
      if (unit.kind === "function") {
        out.print(unit.node);
        if (markers.marked.has(unit.node)) functions.push(unit.variables[0].name);
      } else {
        for (const { name, defs } of unit.variables) if (defs[0].type !== "FunctionName") variables.add(name);
        out.write(` function $$step${steps.length}() { `);
        printStep(lowering, unit, out);
        out.write(" } ");
        steps.push({ call: `$$step${steps.length}();`, perThread: plan.perThread.has(unit) });
      }
    }
    for (const [node, name] of plan.lifted) {
      if (!contains(unit.node, node)) continue;
      variables.add(`${name}Value`);
      printLifted(lowering, node, name, out);
    }
  }

  const all = steps.map((step) => step.call).join(" ");
  const body = functions.length > 0 ? [`$$rt.expose($$meta(), { ${functions.join(", ")} });`] : [];
  if (markers.isShared) {
    const fields = [...plan.inRecord].map((variable) => variable.name);
    const perThread = steps.filter((step) => step.perThread).map((step) => step.call).join(" ");
    variables.add("$$state");
    body.push(
      `$$state = $$rt.moduleRecord($$meta(), ${JSON.stringify(fields)});`,
      `if (!$$rt.once($$meta(), "module", () => { ${all} })) { ${perThread} }`,
      ...fields.map((name) => `${name} = $$state.${name};`),
    );
  } else body.push(all);
  body.push(...[...plan.lifted.values()].map((name) => `${name}();`));

  const exported = new Set([...moved.flatMap((unit) => unit.variables.map((v) => v.name)), ...plan.lifted.values()]);
  if (assignedByMain.size > 0) {
    const accessors = [...assignedByMain].map((n) =>
      `get ${n}() { return ${n}; }, set ${n}(new_${n}) { ${n} = new_${n}; }`
    );
    body.unshift(`$$moved = { ${accessors.join(", ")} };`);
    variables.add("$$moved");
    exported.add("$$moved");
  }
  out.write(`\nvar ${[...variables].join(", ")};\n`);
  out.write(`function $$init() { if ($$begun) return; $$begun = true; $$link(); ${body.join(" ")} }\n$$init();\n`);
  out.write(`export { ${[...exported, "$$init", ...markers.isShared ? ["$$state"] : []].join(", ")} };\n`);
  return [...exported];
}

function printStep(lowering: Lowering, { node, kind, variables }: Unit, out: Printer): void {
  printNeeds(lowering, node, out);
  if (kind === "class") {
    const { name } = variables[0];
    out.write(`${name} = `);
    out.print(node);
    out.write(`; ${publish(lowering, node, name, name)}`);
  } else if (node.type !== "VariableDeclarator") out.print(node);
  else if ((node as VariableDeclarator).init) {
    out.write("(");
    out.print(node);
    out.write(");");
  }
}

function printLifted(lowering: Lowering, node: AnyNode, name: string, out: Printer): void {
  const { module } = lowering;
  const sourceName = module.sourceName(module.declaredBy(node)[0].identifiers[0] as Identifier);
  out.write(` function ${name}() { if (!${name}Value) { `);
  printNeeds(lowering, node, out);
  out.write(`${name}Value = `);
  out.printOriginal(node);
  out.write(`; $$rt.rename(${name}Value, ${JSON.stringify(sourceName)}); `);
  out.write(`${publish(lowering, node, `${sourceName}${name}`, `${name}Value`)} } return ${name}Value; } `);
}

/** Evaluating `node` reads some imports at once. This prints the calls that first evaluate their companions. */
function printNeeds({ module, eagerImports }: Lowering, node: AnyNode, out: Printer): void {
  const needed = new Set<Variable>();
  walkEager(node, (inner) => {
    const variable = module.variableOf(inner);
    if (variable && module.isImport(variable)) needed.add(variable);
  });
  for (const variable of needed) {
    eagerImports.add(variable);
    out.write(`$$need_${variable.name}(); `);
  }
}

/** The call that lets other threads find a class or lifted function. */
function publish({ classes, markers }: Lowering, node: AnyNode, key: string, value: string): string {
  const head = `$$meta(), ${JSON.stringify(key)}, ${value}`;
  const statics = classes.get(node);
  if (statics) {
    return `$$rt.defineClass(${head}, ${JSON.stringify(statics.names)}, [${statics.initialisers.join(", ")}]);`;
  }
  if (!markers.marked.has(node)) return `$$rt.exposeIfError(${head});`;
  return `$$rt.expose($$meta(), { ${JSON.stringify(key)}: ${value} });`;
}
