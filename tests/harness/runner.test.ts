// test-runtimes: node
import { test } from "node:test";
import { assertEquals, assertGreater, assertObjectMatch } from "../assert.ts";
import { projectRoot } from "../helpers/mod.ts";
import { pathToFileURL } from "node:url";

const { runTestFile } = await import(`${pathToFileURL(projectRoot)}/scripts/lib/test_file.mjs`);

for (const runtime of ["deno", "bun", "node"]) {
  const run = (name: string, seconds?: number) =>
    runTestFile(runtime, `tests/harness/fixtures/${name}.ts`, { seconds });

  test(`the runner counts passes, failures and skips on ${runtime}`, async () => {
    assertObjectMatch(await run("mixed"), { passed: 3, failed: 1, skipped: 1, skips: ["no such machine"] });
  });

  test(`the runner fails a file that runs no test, exits early or hangs on ${runtime}`, async () => {
    assertGreater((await run("empty")).failed, 0);
    assertGreater((await run("exits")).failed, 0);
    assertEquals((await run("hangs", 1)).fault, "did not end within 1 s");
  });
}
