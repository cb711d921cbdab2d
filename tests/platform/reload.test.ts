// A module that runs again after it was taken from `require.cache`. The full tier has the real development servers.
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { configure, parallel } from "../../mod.ts";
import { assert, assertEquals, assertMatch, assertRejects } from "../assert.ts";
import { countDown, createLatch, tempFolder, until, waitForAsync, writeFiles } from "../helpers/mod.ts";

configure({ maxThreads: 2, preload: new URL("./fixtures/global_library.ts", import.meta.url) });
await import("./fixtures/global_library.ts");

function source(fields: string): string {
  return `
    const { expose, Sendable, shared } = globalThis.sendable;
    const step = require("./step.cjs");
    class Counter extends Sendable(${fields}) {
      add() { return this.count += step; }
    }
    const meta = { url: require("node:url").pathToFileURL(__filename).href };
    module.exports = {
      Counter,
      make: () => new Counter(),
      add: (counter) => counter.add(),
      stepAfter(started, gate) { Atomics.store(started, 0, 0); Atomics.wait(gate, 0, 1); return step; },
    };
    expose(meta, module.exports);
    module.exports.total = shared(meta, "total", () => new Counter());`;
}

/** Gives a function that writes the module and its dependency, and loads both anew. */
function reloader() {
  const { path } = tempFolder();
  const require = createRequire(join(path, "main.cjs"));
  return (step: number, fields = "{ count: 0 }") => {
    writeFiles(path, { "tasks.cjs": source(fields), "step.cjs": `module.exports = ${step};` });
    for (const name of ["tasks.cjs", "step.cjs"]) delete require.cache[join(path, name)];
    return require("./tasks.cjs");
  };
}

test("new tasks run the current code, while a running task finishes with the old", async () => {
  const load = reloader();
  const [started, gate] = [createLatch(), createLatch()];
  const first = load(1);
  assertEquals(await parallel.run(first.add, first.total), 1);
  const running = parallel.run(first.stepAfter, started, gate);
  await waitForAsync(started);

  const second = load(10);
  assertEquals(await parallel.run(second.add, second.total), 11);
  assert(await parallel.run(second.make) instanceof second.Counter);
  countDown(gate);
  assertEquals(await running, 1);
});

test("an old instance and an old function lead to the new code after the module's own file has changed", async () => {
  const load = reloader();
  const first = load(1);
  const counter = await parallel.run(first.make);
  const second = load(5, "{ count: 100 }");
  assertEquals(await parallel.run(second.add, counter), 5);
  assertEquals((await parallel.run(first.make)).count, 100);
});

test("if a class's fields have changed, that is said, and an old instance is never misread", async () => {
  const warnings: string[] = [];
  process.on("warning", ({ message }) => warnings.push(message));
  const load = reloader();
  const old = new (load(1).Counter)({ count: 7 });
  const second = load(1, '{ label: "", count: 0 }');
  await until(() => warnings.length > 0);
  assertMatch(warnings[0], /fields of Counter have changed from \(count\) to \(label, count\)/);
  assertEquals((await assertRejects(() => parallel.run(second.add, old))).code, "ERR_CLASS_MISMATCH");
  assertEquals([old.count, await parallel.run(second.add, new second.Counter())], [7, 1]);
});
