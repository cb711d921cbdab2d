// test-tier: full
// test-runtimes: node
// test-timeout: 400
// The ways in which a program and its task modules come to be loaded.
import { cpSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { assert, assertEquals, assertMatch, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { type Outcome, projectRoot, skipIf, succeeded } from "../helpers/mod.ts";
import { Project, RUNTIMES } from "./project.ts";

async function bankProject(): Promise<Project> {
  return (await new Project("bank").install()).compile();
}

async function assertPrints(project: Project, args: string[], expected: string): Promise<void> {
  for (const runtime of RUNTIMES) assertEquals(succeeded(await project.start(runtime, ...args)), expected, runtime);
}

function assertRefusedOnce({ code, stdout, stderr }: Outcome, fix: RegExp): void {
  assertEquals(stdout, "started\n", stderr);
  assertNotEquals(code, 0);
  assertMatch(stderr, fix);
}

const INLINE = `
  import { writeSync } from "node:fs";
  import { expose, parallel } from "sendable";
  export const double = (n) => 2 * n;
  expose(import.meta, { double });
  writeSync(1, "started\\n");
  console.log(await parallel.run(double, 2));`;

test("require() loads the library, and a CommonJS module can expose tasks", async () => {
  const project = (await new Project().install()).write({
    "tasks.cjs": `
      const { expose, isHostThread } = require("sendable");
      exports.where = (n) => [n + 1, isHostThread].join(" ");
      expose({ url: require("node:url").pathToFileURL(__filename).href }, exports);`,
    "main.cjs": `require("sendable").parallel.run(require("./tasks.cjs").where, 1).then(console.log);`,
  });
  await assertPrints(project, ["main.cjs"], "2 false");
});

test("a project runs from a path with spaces, #, % and letters beyond ASCII", async () => {
  const project = await bankProject();
  const odd = new Project();
  renameSync(project.path, odd.at("a b #1 100% é"));
  await assertPrints(odd, ["./a b #1 100% é/main.js"], "3000 true");
});

test("a task module sees the program's arguments as it loads", async () => {
  const project = (await new Project().install()).write({
    "tasks.js": `
      import process from "node:process";
      import { expose } from "sendable";
      const words = process.argv.slice(2);
      export const seen = () => words.join("|");
      expose(import.meta, { seen });`,
    "main.js": `
      import { parallel } from "sendable";
      import { seen } from "./tasks.js";
      console.log(await parallel.run(seen));`,
  });
  await assertPrints(project, ["main.js", "one", "--two words"], "one|--two words");
});

test("an unguarded entry is refused, also by a link", skipIf(process.platform === "win32", "needs links"), async () => {
  const project = (await new Project().install()).write({ "inline.js": INLINE });
  symlinkSync(project.at("inline.js"), project.at("link.js"));
  for (const runtime of RUNTIMES) {
    for (const entry of ["inline.js", "link.js"]) {
      assertRefusedOnce(await project.start(runtime, entry), /if \(isHostThread\)/);
    }
  }
  assertRefusedOnce(await project.start("node", "inline"), /if \(isHostThread\)/);
});

test("a program given on the command line can run a module's tasks, and is told that it cannot have its own", async () => {
  const project = await bankProject();
  const flags = { deno: ["eval"], bun: ["-e"], node: ["--input-type=module", "-e"] };
  for (const runtime of RUNTIMES) {
    const main = readFileSync(project.at("main.js"), "utf8");
    assertEquals(succeeded(await project.run(runtime, [...flags[runtime], main])), "3000 true", runtime);
    assertRefusedOnce(await project.run(runtime, [...flags[runtime], INLINE]), /module of its own/);
  }
});

test("a task module that imports the entry does not run the program again", async () => {
  const project = (await new Project().install()).write({
    "tasks.js": `
      import { expose } from "sendable";
      import { factor } from "./main.js";
      export const scale = (n) => factor * n;
      expose(import.meta, { scale });`,
    "main.js": `
      import { parallel } from "sendable";
      import { scale } from "./tasks.js";
      export const factor = 2;
      console.log(await parallel.run(scale, 2));`,
  });
  for (const runtime of RUNTIMES) {
    const { code, stdout, stderr } = await project.start(runtime, "main.js");
    assertEquals([code, stdout], [1, ""], runtime);
    assertStringIncludes(stderr, "if (isHostThread)", runtime);
  }
});

test("a task module that changes after the host has loaded it is refused, but one that is only rewritten is not", async () => {
  const project = await new Project().install();
  const tasks = `import { expose } from "sendable"; export const version = () => 1; expose(import.meta, { version });`;
  project.write({
    "main.js": `
      import { readFileSync, writeFileSync } from "node:fs";
      import process from "node:process";
      import { parallel } from "sendable";
      import { version } from "./tasks.js";
      writeFileSync("tasks.js", readFileSync("tasks.js", "utf8").replace("1", process.argv[2]));
      console.log(await parallel.run(version).catch((error) => error.code));`,
  });
  for (const runtime of RUNTIMES) {
    for (const [edit, expected] of [["1", "1"], ["2", "ERR_MODULE_CHANGED"]]) {
      const args = [...runtime === "deno" ? ["run", "-A"] : [], "main.js", edit];
      assertEquals(succeeded(await project.write({ "tasks.js": tasks }).run(runtime, args)), expected, runtime);
    }
  }
});

test("under bun --hot, tasks run the current code and shared values stay", async () => {
  const tasks = (step: number) => `
    import { expose, Sendable, shared } from "sendable";
    class Counter extends Sendable({ count: 0 }) {}
    export const add = () => counter.count += ${step};
    expose(import.meta, { Counter, add });
    const counter = shared(import.meta, "counter", () => new Counter());`;
  const project = (await new Project().install()).write({
    "tasks.js": tasks(1),
    "main.js": `
      import { writeFileSync } from "node:fs";
      import { parallel } from "sendable";
      import { add } from "./tasks.js";
      const count = await parallel.run(add);
      console.log(count);
      if (count === 1) writeFileSync("tasks.js", ${JSON.stringify(tasks(10))});
      else process.exit();`,
  });
  assertEquals(succeeded(await project.run("bun", ["--hot", "--no-clear-screen", "main.js"])), "1\n11");
});

/** The bank, as a package with a copy of the library of its own. */
async function withNestedCopy(): Promise<Project> {
  const project = await bankProject();
  cpSync(project.at("node_modules/sendable"), project.at("node_modules/bank/node_modules/sendable"), {
    recursive: true,
  });
  renameSync(project.at("bank.js"), project.at("node_modules/bank/index.js"));
  const rebase = (name: string) => readFileSync(project.at(name), "utf8").replace("./bank.js", "bank");
  return project.write({
    "node_modules/bank/package.json": '{ "name": "bank", "type": "module", "exports": "./index.js" }',
    "main.js": rebase("main.js"),
    "reversed.js": `import "bank";\n${rebase("main.js")}`,
    "guarded.js": rebase("guarded.js"),
  });
}

test("two copies of the package act as one, whichever loads first", async () => {
  const project = await withNestedCopy();
  await assertPrints(project, ["main.js"], "3000 true");
  await assertPrints(project, ["reversed.js"], "3000 true");
});

async function bundle(project: Project, entry: string): Promise<string> {
  const { build } = await import("esbuild");
  const options = { bundle: true, minify: true, platform: "node", format: "esm" } as const;
  await build({ ...options, entryPoints: [project.at(entry)], outfile: project.at("out", entry) });
  return `out/${entry}`;
}

test("two copies in one bundle act as one, or say what to do if the first has lost a part that the second needs", async () => {
  const project = (await withNestedCopy()).write({
    "locks.js": 'import { Mutex } from "sendable"; import "./guarded.js"; globalThis.lock = new Mutex();',
  });
  await assertPrints(project, [await bundle(project, "locks.js")], "started\n3000 true");
  assertRefusedOnce(await project.start("node", await bundle(project, "guarded.js")), /two copies.*npm dedupe/);
});

test("a bundle that points threads at library files that were not deployed is told how to leave the library out", async () => {
  const project = await bankProject();
  const { build } = await import("esbuild");
  // Turbopack does this: each module keeps the URL of its source.
  const define = { "import.meta.url": JSON.stringify(pathToFileURL(project.at("gone.js")).href) };
  await build({
    bundle: true,
    platform: "node",
    format: "esm",
    define,
    entryPoints: [project.at("guarded.js")],
    outfile: project.at("out.js"),
  });
  assertRefusedOnce(await project.start("node", "out.js"), /gone\.js is not there.*serverExternalPackages/);
});

test("a thread says so when it meets a class that its bundle has dropped", async () => {
  const project = (await new Project().install()).write({
    "reader.js": `
      import { workerData } from "node:worker_threads";
      import { unpack } from "sendable";
      unpack(workerData).then((barrier) => barrier.wait()).catch((error) => console.log(error.message));`,
    "main.js": `
      import { Worker } from "node:worker_threads";
      import { Barrier, pack } from "sendable";
      new Worker("./out/reader.js", { workerData: pack(new Barrier(1)) });`,
  });
  await bundle(project, "reader.js");
  assertMatch(succeeded(await project.start("node", "main.js")), /bundler has removed.*Barrier/);
});

test("the package beside a copy of the source is refused with the fix", async () => {
  const project = await new Project().install();
  const copies = ["sendable", `${pathToFileURL(projectRoot)}/mod.ts`];
  for (const [first, second] of [copies, copies.toReversed()]) {
    project.write({ "main.js": `await import("${first}"); new (await import("${second}")).Mutex();` });
    for (const runtime of ["deno", "bun"] as const) {
      assertMatch((await project.start(runtime, "main.js")).stderr, /two copies.*npm dedupe/s, runtime);
    }
  }
});

test("copies with different heap formats each work alone, and refuse each other's objects by version", async () => {
  const project = await withNestedCopy();
  const core = "node_modules/bank/node_modules/sendable/npm/core.js";
  const original = readFileSync(project.at(core), "utf8");
  const future = original.replace(/(?<=const HEAP_FORMAT = )\d+/, "9999").replace(
    /(?<=const VERSION\S* = ")[^"]*/,
    "99.0.0",
  );
  assert(future.includes("HEAP_FORMAT = 9999") && future.includes("99.0.0"));
  project.write({
    [core]: future,
    "node_modules/bank/index.js": readFileSync(project.at("node_modules/bank/index.js"), "utf8") +
      'export { parallel as theirs } from "sendable";',
    "tasks.js":
      'import { expose } from "sendable"; import "bank"; export const echo = (x) => x; expose(import.meta, { echo });',
    "main.js": `
      import { collections, parallel } from "sendable";
      import { Account, pay, theirs } from "bank";
      import { echo } from "./tasks.js";
      const account = await theirs.run(pay, new Account(), 5);
      console.log(account.balance, await parallel.run(echo, 6));
      for (const mix of [() => parallel.run(echo, account), () => new collections.Array().push(account)]) {
        try { await mix(); } catch (error) { console.log(/99\\.0\\.0.*sendable \\d/.test(error.message) || error.message); }
      }`,
  });
  await assertPrints(project, ["main.js"], "5 6\ntrue\ntrue");
});
