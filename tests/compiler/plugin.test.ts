// test-tier: full
// test-timeout: 300
import { rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { sendablePlugin } from "../../esbuild.ts";
import { assertEquals, assertMatch, assertRejects, assertStringIncludes } from "../assert.ts";
import { outputOf, runtime, skipIf, writeFiles } from "../helpers/mod.ts";
import { programs } from "./programs.ts";
import { bundle, library, project } from "./support.ts";

/** The bundle must stand alone, so the source is gone by the time it runs. */
async function linesOf(files, options = {}) {
  const { folder, entry } = project(files);
  const path = await bundle(entry, options);
  rmSync(folder, { recursive: true });
  return (await outputOf(path)).split("\n");
}

for (const { title, files, prints } of programs) {
  test(`in a bundle, ${title}`, async () => assertEquals(await linesOf(files), prints));
}

const namesakes = {
  "main.ets": `#!/usr/bin/env node
    import { taskpool } from '@kit.ArkTS'
    import { work as first } from './a'
    import { work as second } from './b'
    export const unused = 1
    Promise.all([taskpool.execute(first), taskpool.execute(second)]).then((both) => console.log(both.join()))`,
  "a.ets": "const NAME = 'a'\n@Concurrent export function work() { return NAME }",
  "b.ets": "const NAME = 'b'\n@Concurrent export function work() { return NAME }",
};

test("a minified bundle tells functions of one name and text apart", async () => {
  assertEquals(await linesOf(namesakes, { minify: true }), ["a,b"]);
});

test("a bundle may be split into chunks", async () => {
  assertEquals(await linesOf(namesakes, { splitting: true }), ["a,b"]);
});

test("a bundle may be CommonJS", skipIf(runtime !== "node", "CommonJS bundles are for Node"), async () => {
  assertEquals(await linesOf(namesakes, { format: "cjs", outExtension: { ".js": ".cjs" } }), ["a,b"]);
});

test("a bundle keeps its entry's exports, for a program that imports it", async () => {
  const { entry } = project({
    "tasks.ets": `
      import { writeSync } from 'node:fs'
      export { parallel } from ${library}
      export const answer = 42
      @Concurrent export default function square(n: number) { return n * n }`,
  });
  const folder = dirname(await bundle(entry));
  writeFiles(folder, {
    "main.js":
      `import square, { answer, parallel } from "./tasks.js"; console.log(answer, await parallel.run(square, 3));`,
  });
  assertEquals(await outputOf(join(folder, "main.js")), "42 9");
});

test("another plugin may stand in for a device's module", async () => {
  const { entry } = project({
    "main.ets": "import { router } from '@kit.ArkUI'\nconsole.log(router)",
    "ui.js": "export const router = 'mine'",
  });
  const path = join(dirname(entry), "ui.js");
  const alias = { name: "alias", setup: (build) => build.onResolve({ filter: /^@kit\.ArkUI$/ }, () => ({ path })) };
  assertEquals(await outputOf(await bundle(entry, { plugins: [sendablePlugin(), alias] })), "mine");
});

test("a mistake fails the build with its place", async () => {
  const { entry } = project({ "main.ets": "let n = 0\n@Concurrent function f() { return n }" });
  const error = await assertRejects(() => bundle(entry));
  const text = [error.message, ...error.errors.map((each) => each.message ?? "")].join("\n");
  assertMatch(text, /main\.ets:2:3[45]/);
  assertStringIncludes(text, 'uses "n"');
});

test(
  "a bundle's source map leads to the source",
  skipIf(runtime !== "node", "Node's flag applies the map"),
  async () => {
    const { entry } = project({
      "main.ets": `import { taskpool } from '@kit.ArkTS'
      type Gone = number

      @Concurrent function fail() { throw new Error('boom') }
      taskpool.execute(fail).catch((e: Error) => console.log(e.stack))`,
    });
    const output = await outputOf(await bundle(entry, { sourcemap: true }), { flags: ["--enable-source-maps"] });
    assertStringIncludes(output, "main.ets:4:43");
  },
);
