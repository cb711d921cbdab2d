// test-tier: full
// test-runtimes: node
// test-timeout: 400
// The plugin of sendable/vite, in a project with an alias, a virtual module, a `define`, an enum and no tsx.
import { test } from "node:test";
import { assertEquals, assertMatch } from "../assert.ts";
import { type Outcome, succeeded } from "../helpers/mod.ts";
import { Project } from "./project.ts";

const EXPECTED = "Hello 2000 7 true false";

function resultsOf(outcome: Outcome): string[] | null {
  return succeeded(outcome).match(/(?<=RESULT ).*/g);
}

async function withDevServer(body: string): Promise<Project> {
  return (await new Project("vite").install("vite", "lodash")).write({
    "serve.js": `
      import { writeFileSync } from "node:fs";
      import { createServer } from "vite";
      const vite = await createServer({ appType: "custom", server: { middlewareMode: true, ws: false, watch: null } });
      ${body}
      await vite.close();`,
  });
}

test("under Vitest, threads get their modules from Vite, in its pool of processes and of threads", async () => {
  const project = (await new Project("vite").install("vitest", "lodash")).write({
    "main.test.ts": 'import { test } from "vitest"; test("a task", () => import("./main"), 60_000);',
  });
  for (const pool of ["forks", "threads"]) {
    const args = ["node_modules/vitest/vitest.mjs", "run", "--reporter=verbose", `--pool=${pool}`];
    assertEquals(resultsOf(await project.run("node", args)), [EXPECTED], pool);
  }
});

test("under the development server, tasks run the current code after an edit of what their module imports", async () => {
  const project = await withDevServer(`
    await vite.ssrLoadModule("/main.ts");
    writeFileSync("units.ts", "export enum Unit { Kilometre = 3 }");
    vite.moduleGraph.invalidateAll();
    await vite.ssrLoadModule("/main.ts");`);
  assertEquals(resultsOf(await project.run("node", ["serve.js"])), [EXPECTED, EXPECTED.replace("2000", "6")]);
});

test("a host that blocks the development server is told so", async () => {
  const project = await withDevServer(`
    const { parallel } = await import("sendable");
    const { describe, Trip } = await vite.ssrLoadModule("/tasks.ts");
    try { parallel.runSync(describe, new Trip()); } catch (error) { console.log("RESULT", error.message); }
    console.log("RESULT", await parallel.run(describe, new Trip()));`);
  const [refusal, later] = resultsOf(await project.run("node", ["serve.js"]))!;
  assertMatch(refusal, /blocked.*await parallel\.run/);
  assertEquals(later, EXPECTED);
});

for (const [library, noExternal] of [["outside", ["lodash"]], ["inside", true]]) {
  test(`a server build with the library ${library} needs no guard in its entry`, async () => {
    const project = await new Project("vite").install("vite", "lodash");
    const options = { ssr: { noExternal }, build: { ssr: "main.ts", outDir: "out" } };
    project.write({ "build.js": `await (await import("vite")).build(${JSON.stringify(options)});` });
    succeeded(await project.run("node", ["build.js"]));
    project.write({ "tasks.ts": "", "out/package.json": '{ "type": "module" }' });
    if (noExternal === true) project.keepOnly("out");
    assertEquals(resultsOf(await project.run("node", ["out/main.js"])), [EXPECTED]);
  });
}
