import process from "node:process";
import { test } from "node:test";
import { configure, parallel } from "../../mod.ts";
import { assertEquals, assertMatch } from "../assert.ts";
import { outputOf, runtime, tempFolder } from "../helpers/mod.ts";
import { variable } from "./fixtures/printing.ts";

test("a thread that is running already sees what the host has set or deleted in process.env", async () => {
  configure({ maxThreads: 1 });
  for (const value of ["old", "new"]) {
    process.env.SENDABLE_TEST_MODE = value;
    assertEquals(await parallel.run(variable, "SENDABLE_TEST_MODE"), value);
  }
  delete process.env.SENDABLE_TEST_MODE;
  assertEquals(await parallel.run(variable, "SENDABLE_TEST_MODE"), undefined);
});

// Only Node runs the process's preloads in its threads too.
if (runtime === "node") {
  test("runSync throws with the cause if a module given to --require fails in the thread", async () => {
    using folder = tempFolder({ "preload.cjs": "process.chdir(__dirname);" });
    const flags = ["--require", `${folder.path}/preload.cjs`];
    const output = await outputOf(new URL("./fixtures/blocked_start.ts", import.meta.url), { flags });
    assertMatch(output, /^ERR_WORKER_START_FAILED .*chdir/);
  });
}
