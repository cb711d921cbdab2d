// test-tier: full
// test-node: new
// test-runtimes: node
// test-timeout: 400
// Programs that load or start the user's code in a way of their own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { assertEquals, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { type Outcome, projectRoot, runCommand, skipIf, succeeded, tempFolder, until } from "../helpers/mod.ts";
import { Project } from "./project.ts";
import { toolSet } from "./tools.ts";

const tools = await toolSet("launchers");

async function commonJsProject(...linked: string[]): Promise<Project> {
  return (await new Project("commonjs").install()).link(tools, ...linked).write({ "package.json": "{}" });
}

function jest(project: Project, args: string[], flags: string[] = []): Promise<Outcome> {
  const jestArgs = ["--runInBand", "--no-watchman", `--cacheDirectory=${project.at(".cache")}`, ...args];
  return project.run("node", [...flags, join(tools, "jest/bin/jest.js"), ...jestArgs], { timeout: 120_000 });
}

function assertPassed(outcome: Outcome, count: number): void {
  succeeded(outcome);
  assertStringIncludes(outcome.stderr, `${count} passed, ${count} total`);
}

test("ts-node runs CommonJS tasks, as a command and as a preload of the threads", async () => {
  const project = await commonJsProject("ts-node", "typescript");
  const tsNode = join(tools, "ts-node/dist/bin.js");
  assertEquals(succeeded(await project.run("node", [tsNode, "main.ts"])), "2000 false");
  const preload = 'require("sendable").configure({ preload: ["ts-node/register"] }); require("./main");';
  assertEquals(
    succeeded(await project.write({ "preloads.ts": preload }).run("node", [tsNode, "preloads.ts"])),
    "2000 false",
  );
});

test("Jest runs CommonJS tasks with no configuration, in one file after another", async () => {
  const project = await commonJsProject();
  const suite = readFileSync(project.at("suite.js"), "utf8");
  const header = 'const sendable = require("sendable"), tasks = require("./tasks.js");\n';
  project.write({ "one.test.js": header + suite, "two.test.js": header + suite });
  assertPassed(await jest(project, []), 10);
});

test("Jest runs ES modules", async () => {
  const project = await commonJsProject();
  project.write({
    "esm.test.mjs": 'import * as sendable from "sendable"; const tasks = (await import("./tasks.js")).default;\n' +
      readFileSync(project.at("suite.js"), "utf8"),
  });
  assertPassed(await jest(project, [], ["--experimental-vm-modules"]), 5);
});

test("ts-jest runs TypeScript tasks if threads have a compiler, and otherwise says to install one", async () => {
  const project = (await commonJsProject("ts-jest", "typescript")).write({
    "convert.test.ts": `
      import { parallel } from "sendable";
      import { toMetres } from "./convert";
      test("a task", async () => expect(await parallel.run(toMetres, 2)).toEqual([2000, false]));`,
  });
  const refused = await jest(project, ["--preset=ts-jest"]);
  assertNotEquals(refused.code, 0);
  assertStringIncludes(refused.stderr, "npm install --save-dev tsx");
  assertPassed(await jest(project.link(join(projectRoot, "node_modules"), "tsx"), ["--preset=ts-jest"]), 1);
});

test("a task's output reaches the log of pm2 in cluster mode", async () => {
  const project = (await new Project().install()).write({
    "tasks.js":
      'import { expose } from "sendable"; export const job = () => console.log("task"); expose(import.meta, { job });',
    "main.js": `
      import { parallel } from "sendable";
      import { job } from "./tasks.js";
      setInterval(() => {}, 1000);
      parallel.run(job).then(() => console.log("host"));`,
    "app.log": "",
  });
  // The last two keep pm2 from asking for its newest version.
  const env = { ...process.env, PM2_HOME: project.at(".pm2"), PM2_DISCRETE_MODE: "1", PM2_DISABLE_VERSION_CHECK: "1" };
  const args = [join(tools, "pm2/bin/pm2-runtime"), "start", "main.js", "-i", "1", "--output", "app.log"];
  const pm2 = spawn(process.execPath, args, { cwd: project.path, env, stdio: "ignore" });
  const ended = once(pm2, "exit");
  const log = () =>
    readdirSync(project.path).filter((name) => name.endsWith(".log")).map((name) =>
      readFileSync(project.at(name), "utf8")
    ).join("");
  try {
    await until(() => log().includes("host"), 60_000);
    assertEquals(log(), "task\nhost\n");
  } finally {
    pm2.kill("SIGINT");
    await ended;
  }
});

const FUSE = "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2";
const cannotInject = process.platform !== "linux" || !readFileSync(process.execPath).includes(FUSE);

test("a single executable runs its tasks", skipIf(cannotInject, "needs a static Node for Linux"), async () => {
  const project = await new Project("bank").install();
  const { build } = await import("esbuild");
  const options = { bundle: true, minify: true, platform: "node", format: "cjs", logLevel: "error" } as const;
  await build({ ...options, entryPoints: [project.at("guarded.ts")], outfile: project.at("main.cjs") });
  project.write({ "sea.json": '{ "main": "main.cjs", "output": "main.blob", "disableExperimentalSEAWarning": true }' });
  succeeded(await project.run("node", ["--experimental-sea-config", "sea.json"]));
  const executable = join(tempFolder().path, "bank");
  copyFileSync(process.execPath, executable);
  const postject = [join(tools, "postject/dist/cli.js"), executable, "NODE_SEA_BLOB", "main.blob"];
  succeeded(await project.run("node", [...postject, "--sentinel-fuse", FUSE], { timeout: 120_000 }));
  rmSync(project.path, { recursive: true });
  assertEquals(succeeded(await runCommand([executable], { cwd: tempFolder().path })), "started\n3000 true");
});
