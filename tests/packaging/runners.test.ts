// test-tier: full
// test-node: new
// test-runtimes: node
// test-timeout: 400
// TypeScript task modules under test runners and loaders.
import process from "node:process";
import { test } from "node:test";
import { assertEquals, assertMatch, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { type Outcome, succeeded } from "../helpers/mod.ts";
import { Project } from "./project.ts";

const stripsTypes = Boolean(process.features.typescript);

const BANK = `
import { parallel } from "sendable";
import { Account, pay } from "./bank.ts";
async function check() {
  const account = new Account();
  const same = await parallel.run(pay, account, 7);
  console.log("RESULT", account.balance, same === account);
}`;

const CONVERT = `
import { parallel } from "sendable";
import { toMetres } from "./convert";
async function check() {
  console.log("RESULT", (await parallel.run(toMetres, 2)).join(" "));
}`;

const INLINE = `
import { expose, parallel } from "sendable";
function double(n: number) { return 2 * n; }
expose(import.meta, { double });
async function check() {
  console.log("RESULT", await parallel.run(double, 2));
}`;

function testFile(runner: string, body: string): Record<string, string> {
  return { "task.test.ts": `import { test } from "${runner}";${body}\ntest("a task", check);\n` };
}

function assertResult(outcome: Outcome, expected: string): void {
  assertEquals(succeeded(outcome).match(/(?<=RESULT ).*/g), [expected]);
}

function assertRefused({ code, stdout, stderr }: Outcome, fix: RegExp): void {
  assertNotEquals(code, 0, stdout + stderr);
  assertMatch(stdout + stderr, fix);
}

function vitest(project: Project, ...flags: string[]): Promise<Outcome> {
  return project.run("node", ["node_modules/vitest/vitest.mjs", "run", "--reporter=verbose", ...flags]);
}

test("Vitest runs TypeScript tasks through tsx, in its pool of processes and in its pool of threads", async () => {
  const project = (await new Project("typescript").install("vitest", "tsx")).write(testFile("vitest", CONVERT));
  assertResult(await vitest(project), "2000 false");
  assertResult(await vitest(project, "--pool=threads"), "2000 false");
});

test("Vitest without tsx runs what Node can, and otherwise says to install tsx", async () => {
  const project = await new Project("typescript", "bank").install("vitest");
  assertRefused(await vitest(project.write(testFile("vitest", CONVERT))), /npm install --save-dev tsx/);
  const outcome = await vitest(project.write(testFile("vitest", BANK)));
  if (stripsTypes) assertResult(outcome, "7 true");
  else assertRefused(outcome, /npm install --save-dev tsx/);
});

test("Vitest's mocks reach tasks under `maxThreads: 0`, with no loader", async () => {
  const mocks = `
    import { vi } from "vitest";
    import { configure } from "sendable";
    vi.mock("./units", () => ({ Unit: { Kilometre: 3 } }));
    configure({ maxThreads: 0 });`;
  const project = (await new Project("typescript").install("vitest")).write(testFile("vitest", mocks + CONVERT));
  assertResult(await vitest(project), "6 true");
});

test("tsx runs TypeScript tasks, as a command and as an import", async () => {
  const project = (await new Project("typescript").install("tsx")).write({ "main.ts": `${CONVERT}\nawait check();` });
  assertResult(await project.run("node", ["node_modules/tsx/dist/cli.mjs", "main.ts"]), "2000 false");
  assertResult(await project.run("node", ["--import", "tsx", "main.ts"]), "2000 false");
});

const NODE_TEST = ["--test", "--test-reporter=spec", "task.test.ts"];
const BUILT_IN = [
  ["node", stripsTypes ? NODE_TEST : ["--import", "tsx", ...NODE_TEST], "node:test"],
  ["deno", ["test", "--allow-read", "--no-check"], "node:test"],
  ["bun", ["test"], "bun:test"],
] as const;

for (const [runtime, args, runner] of BUILT_IN) {
  test(`the test runner of ${runtime} runs TypeScript tasks`, async () => {
    const project = (await new Project("bank").install("tsx")).write(testFile(runner, BANK));
    assertResult(await project.run(runtime, [...args]), "7 true");
  });

  test(`a task that is exposed in a test file is refused with the fix on ${runtime}`, async () => {
    const project = (await new Project().install("tsx")).write(testFile(runner, INLINE));
    assertRefused(await project.run(runtime, [...args]), /module of its own/);
  });
}

test("a task that is exposed in a test file is refused with the fix under Vitest", async () => {
  const project = (await new Project().install("vitest", "tsx")).write(testFile("vitest", INLINE));
  const { code, stdout, stderr } = await vitest(project);
  assertNotEquals(code, 0);
  assertStringIncludes(stdout + stderr, "module of its own");
});
