// test-tier: full
// test-runtimes: node
// test-timeout: 400
// What users of other pools have run into when they build, publish and test their code.
import { test } from "node:test";
import { assertEquals, assertMatch, assertNotMatch } from "../assert.ts";
import { succeeded } from "../helpers/mod.ts";
import { Project, RUNTIMES } from "./project.ts";

test("one source runs as TypeScript, under a loader and compiled by tsc, with no path edited", async () => {
  const project = await new Project("bank").install("tsx", "typescript");
  const outcomes = [await project.start("deno", "main.ts"), await project.start("bun", "main.ts")];
  outcomes.push(await project.start("node", "--import", "tsx", "main.ts"));
  const flags = "--noCheck --rewriteRelativeImportExtensions --module nodenext --target es2022 --outDir out".split(" ");
  succeeded(await project.run("node", ["node_modules/typescript/lib/tsc.js", ...flags, "main.ts"]));
  for (const runtime of RUNTIMES) outcomes.push(await project.start(runtime, "out/main.js"));
  assertEquals(outcomes.map(succeeded), new Array(6).fill("3000 true"));
});

test("a task uses an import, a sibling function and `using`, also down-levelled and minified", async () => {
  const project = (await new Project("bank").install()).write({
    "fee.ts": "export const fee = (amount: number) => amount / 10;",
    "tasks.ts": `
      import { expose, isHostThread } from "sendable";
      import { fee } from "./fee.ts";
      const net = (amount: number) => amount - fee(amount);
      export async function credit(account, amount: number) {
        using _guard = account.mutex.lock();
        account.balance += net(amount);
        return isHostThread;
      }
      expose(import.meta, { credit });`,
    "app.ts": `
      import { isHostThread, parallel } from "sendable";
      import { Account } from "./bank.ts";
      import { credit } from "./tasks.ts";
      async function main() {
        const account = new Account();
        console.log([await parallel.run(credit, account, 50), account.balance, !!account.mutex.tryLock()].join());
      }
      if (isHostThread) main();`,
  });
  const outcomes = [await project.start("deno", "app.ts"), await project.start("bun", "app.ts")];
  const { build } = await import("esbuild");
  const options = { bundle: true, minify: true, platform: "node", format: "esm", target: "es2020" } as const;
  await build({ ...options, entryPoints: [project.at("app.ts")], outfile: project.at("out/app.mjs") });
  project.keepOnly("out");
  for (const runtime of RUNTIMES) outcomes.push(await project.start(runtime, "out/app.mjs"));
  assertEquals(outcomes.map(succeeded), new Array(5).fill("false,45,true"));
});

test("a test that runs a task passes Deno's check for leaked timers and operations, which catches a real one", async () => {
  const project = await new Project("bank").install();
  const runTest = (extra: string, sanitizeResources = false) =>
    project.write({
      "dawdle.ts": `
        import { setImmediate } from "node:timers";
        import { expose } from "sendable";
        export async function dawdle() {
          setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50));
        }
        expose(import.meta, { dawdle });`,
      "task.test.ts": `
        import { parallel } from "sendable";
        import { dawdle } from "./dawdle.ts";
        import { Account, pay } from "./bank.ts";
        for (const name of ["first", "second"]) {
          Deno.test(name, { sanitizeOps: true, sanitizeResources: ${sanitizeResources} }, async () => {
            await parallel.run(pay, new Account(), 7);
            ${extra}
          });
        }`,
    }).run("deno", ["test", "--allow-read", "--no-check"]);
  const output = succeeded(await runTest(""));
  assertMatch(output, /2 passed/);
  assertNotMatch(output, /leak/i);
  // The test ends while the worker is still on its way to sleep.
  assertMatch(succeeded(await runTest("await parallel.run(dawdle);")), /2 passed/);
  assertMatch((await runTest("setTimeout(() => {}, 2000);")).stdout, /Leaks detected/);
  assertMatch(succeeded(await runTest("await parallel.shutdown();", true)), /2 passed/);
});
