// test-runtimes: node
import { test } from "node:test";
import { assertEquals, assertGreater, assertMatch, assertObjectMatch } from "../assert.ts";
import { projectRoot } from "../helpers/mod.ts";
import { pathToFileURL } from "node:url";

const { runTestFile } = await import(`${pathToFileURL(projectRoot)}/scripts/lib/test_file.mjs`);
const { isInTier, jobsFor, longestFirst } = await import(`${pathToFileURL(projectRoot)}/scripts/lib/test_plan.mjs`);

const [QUICK, FULL] = ["tests/harness/fixtures/mixed.ts", "tests/harness/fixtures/slow.ts"];

test("a file of the full tier runs only when that tier, or a new Node, is asked for", () => {
  const taken = (options) => [QUICK, FULL].filter((path) => isInTier(path, options));
  assertEquals(taken({}), [QUICK]);
  assertEquals(taken({ full: true }), [QUICK, FULL]);
  assertEquals(taken({ newNode: true }), [QUICK, FULL]);
});

test("the longest files start first, by their last times or else by their tier", () => {
  const order = (times) => longestFirst(jobsFor([QUICK, FULL], ["bun"]), times).map(({ path }) => path);
  assertEquals(order({}), [FULL, QUICK]);
  assertEquals(order({ [`${QUICK} on bun`]: 9, [`${FULL} on bun`]: 2 }), [QUICK, FULL]);
});

for (const runtime of ["deno", "bun", "node"]) {
  const run = (name: string, seconds?: number) =>
    runTestFile(runtime, `tests/harness/fixtures/${name}.ts`, { seconds });

  test(`the runner counts passes, failures and skips on ${runtime}`, async () => {
    const result = await run("mixed");
    assertObjectMatch(result, { passed: 3, failed: 1, skipped: 1, skips: ["no such machine"] });
    assertMatch(result.failures.join("\n"), /^fails: .*1 !== 2/);
  });

  test(`the runner fails a file that runs no test, exits early or hangs on ${runtime}`, async () => {
    assertGreater((await run("empty")).failed, 0);
    assertGreater((await run("exits")).failed, 0);
    assertEquals((await run("hangs", 1)).failures, ["did not end within 1 s"]);
  });
}
