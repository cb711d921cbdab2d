// test-timeout: 300
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "../assert.ts";
import { binaryOf, runCommand, runtime, skipIf, succeeded, tempFolder } from "../helpers/mod.ts";
import { programs } from "./programs.ts";
import { project, runRegistered } from "./support.ts";

for (const { title, files, prints } of programs) {
  test(title, async () => {
    assertEquals(succeeded(await runRegistered(project(files).entry)).split("\n"), prints);
  });
}

test("a stack leads to the source's lines, from a worker too", async () => {
  const { entry } = project({
    "main.ets": [
      "import { taskpool } from '@kit.ArkTS'",
      "interface Gone {",
      "  a: number",
      "}",
      "@Sendable class Bomb {",
      "  n: number = 1",
      "",
      "  fuse: number = explode(this.n)",
      "}",
      "function explode(n: number): number {",
      "  /* two",
      "     lines */ throw (",
      "    new Error('boom ' + n))",
      "}",
      "@Concurrent",
      "function task() { const bomb = new Bomb(); return bomb }",
      "",
      "console.log(new Error('here').stack)",
      "await taskpool.execute(task).catch((e: Error) => console.log(e.stack))",
    ].join("\n"),
  });
  const output = succeeded(await runRegistered(entry));
  const lines = Array.from(output.matchAll(/main\.ets(?:\?sendable)?:(\d+)/g), (match) => Number(match[1]));
  assertEquals([lines[0], ...lines.slice(lines.indexOf(13)).slice(0, 2)], [18, 13, 8], output);
  assert(lines.includes(16), output);
});

test("a mistake stops the program with its place and remedy", async () => {
  const { entry } = project({
    "main.ets": "import { Child } from './child'\nconsole.log(Child)",
    "child.ets": "import { Parent } from './parent'\n@Sendable\nexport class Child extends Parent {}",
    "parent.ets": "export class Parent {}",
  });
  const { code, stderr, stdout } = await runRegistered(entry);
  assertEquals([code, stdout], [1, ""]);
  assertMatch(stderr, /child\.ets:3:28: A Sendable class cannot extend Parent.*Add @Sendable/);
});

test("a parent that proves not to be Sendable is refused when the class is defined", async () => {
  const { entry } = project({
    "main.ets": "import { EventEmitter } from 'node:events'\n@Sendable class Child extends EventEmitter {}",
  });
  assertStringIncludes((await runRegistered(entry)).stderr, "Child cannot extend the function EventEmitter");
});

test('an export of a "use shared" module that is not Sendable is named', async () => {
  const { entry } = project({ "main.ets": "'use shared'\nexport const table = new Map()" });
  assertMatch((await runRegistered(entry)).stderr, /"use shared" main\.ets\)\.table.*a Map/);
});

test("a device's module fails where it is used, unless something provides it", async () => {
  const { entry } = project({
    "main.ets": `
      import { Want } from '@kit.AbilityKit'
      import window from '@ohos.window'
      import { answer } from '@ohos.mine/index.js'
      console.log(answer)
      try { window.getLastWindow() } catch (e) { console.log(e.message) }`,
    "node_modules/@ohos.mine/index.js/package.json": '{ "type": "module", "main": "main.js" }',
    "node_modules/@ohos.mine/index.js/main.js": "export const answer = 42",
  });
  assertMatch(succeeded(await runRegistered(entry)), /^42\nCannot use "@ohos.window": it needs a device/);
});

test("a lone file runs, with no project around it", async () => {
  const folder = tempFolder({ "main.ets": "console.log('alone' as string)" }).path;
  const outcome = await runRegistered(join(folder, "main.ets"), { cwd: folder, env: { SENDABLE_CACHE_DIR: folder } });
  assertEquals(succeeded(outcome), "alone");
});

test("the cache is used while a file is unchanged, and survives damage", async () => {
  const { folder, entry } = project({ "main.ets": "console.log('one' as string)" });
  const run = async () => succeeded(await runRegistered(entry));
  assertEquals(await run(), "one");
  const [name] = readdirSync(join(folder, ".cache")).filter((name) => name.startsWith("main.ets"));
  const path = join(folder, ".cache", name);
  writeFileSync(path, readFileSync(path, "utf8").replace('\\"one\\"', '\\"cached\\"'));
  assertEquals(await run(), "cached");
  writeFileSync(entry, "console.log('two' as string)");
  assertEquals(await run(), "two");
  writeFileSync(path, "{");
  assertEquals(await run(), "two");
});

test("files without markers are left to the runtime", async () => {
  const { entry } = project({
    "main.js": `
      import old from "./old/index.js";
      import data from "./data.json" with { type: "json" };
      function shown() { /* @Concurrent */ return "@Sendable"; }
      console.log(old.kind, data.n, shown(), Object.keys === globalThis.Object["ke" + "ys"]);
      Promise.reject(new Error("fatal"));`,
    "old/package.json": '{ "type": "commonjs" }',
    "old/index.js": 'module.exports = { kind: typeof require + require("../data.json").n, text: "use concurrent" };',
    "data.json": '{ "n": 1 }',
  });
  const { stdout, code } = await runRegistered(entry);
  assertEquals([stdout.trim(), code], ["function1 1 @Sendable true", 1]);
});

test("the project's bunfig.toml preloads the compiler", skipIf(runtime !== "bun", "bunfig.toml is Bun's"), async () => {
  const outcome = await runCommand([binaryOf("bun"), project(programs[0].files).entry]);
  assertEquals(succeeded(outcome).split("\n"), programs[0].prints);
});
