// test-timeout: 480
// Calls on a stack that is nearly full. Each has its whole effect, or throws and has none.
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import ts from "typescript";
import { assertEquals, assertGreater } from "../assert.ts";
import { outputOf, projectRoot, sourcePath, tempFolder } from "../helpers/mod.ts";

function assertNoProblems(output, fewestRefusals) {
  const { problems, refusals } = JSON.parse(output);
  assertEquals(problems.length, 0, problems.join("\n"));
  assertGreater(refusals, fewestRefusals);
}

/** Puts a call of `entering`, with its place, at the start of each function and before each use of `Atomics`. */
function announceEntries(path) {
  const text = readFileSync(path, "utf8");
  const file = ts.createSourceFile(path, text, ts.ScriptTarget.Latest);
  const insertions = [];
  function callFor(node) {
    const { line, character } = file.getLineAndCharacterOfPosition(node.getStart(file));
    const name = (ts.isFunctionLike(node) ? node.name : node)?.getText(file) ?? "";
    const place = `${relative(projectRoot, path)}:${line + 1}:${character + 1} ${name}`;
    const room = name === "reserveStack" ? "room" : "0";
    return `globalThis.entering?.(${JSON.stringify(place.trim())}, ${room})`;
  }
  function prefix(expression, node) {
    insertions.push([expression.getStart(file), `(${callFor(node)}, `], [expression.end, ")"]);
  }
  (function visit(node) {
    const body = ts.isFunctionLike(node) ? node.body : undefined;
    if (body !== undefined && ts.isBlock(body)) insertions.push([body.getStart(file) + 1, `${callFor(node)};`]);
    else if (body !== undefined) prefix(body, node);
    else if (ts.isPropertyAccessExpression(node) && node.expression.getText(file) === "Atomics") {
      prefix(node.expression, node);
    }
    ts.forEachChild(node, visit);
  })(file);
  insertions.reverse().sort(([a], [b]) => b - a);
  return insertions.reduce((code, [at, addition]) => code.slice(0, at) + addition + code.slice(at), text);
}

async function buildAnnouncing(program, outfile) {
  const plugin = {
    name: "entries",
    setup({ onLoad }) {
      const filter = /[\\/]src[\\/]\w+([\\/]\w+)?\.ts$/;
      onLoad({ filter }, ({ path }) => ({ contents: announceEntries(path), loader: "ts" }));
    },
  };
  await build({
    entryPoints: [sourcePath(program, import.meta.url)],
    alias: { sendable: join(projectRoot, "mod.ts") },
    plugins: [plugin],
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    outfile,
  });
}

/** With the fewest calls that must be refused, by depth and by function. */
const PROGRAMS = [
  ["locks and data", "one_thread.ts", new URL("./fixtures/cramped/one_thread.ts", import.meta.url), [100, 1000]],
  ["tasks", "tasks.ts", new URL("./fixtures/cramped/tasks.ts", import.meta.url), [100, 1000]],
  ["workers", "workers.ts", new URL("./fixtures/cramped/workers.ts", import.meta.url), [20, 100]],
];

for (const [subject, source, program, fewest] of PROGRAMS) {
  test(`${subject}: a call that overflows the stack at any depth takes effect wholly or not at all`, async () => {
    assertNoProblems(await outputOf(program, { args: ["depths"], timeout: 120_000 }), fewest[0]);
  });

  // An engine compiles a function at its first call, and again after long disuse. V8 wants 40 KiB of stack for that, so
  // any call can overflow where deeper ones have not.
  test(`${subject}: so does a call in which any one or two functions cannot be entered`, async () => {
    using folder = tempFolder();
    const outfile = join(folder.path, "cramped.mjs");
    await buildAnnouncing(`./fixtures/cramped/${source}`, outfile);
    assertNoProblems(await outputOf(outfile, { args: ["functions"], timeout: 120_000 }), fewest[1]);
  });
}

test("a first use of the pool that overflows leaves the pool whole", async () => {
  assertEquals((await outputOf(new URL("./fixtures/cramped/first_use.ts", import.meta.url))).trim(), "pool");
});
