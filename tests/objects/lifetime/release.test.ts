// test-tier: full
// Memory follows the live data, and a thread that yields is not stopped for it. Each program drops over 500 MiB.
import { test } from "node:test";
import { assert, assertEquals } from "../../assert.ts";
import { outputOf, runtime } from "../../helpers/mod.ts";

async function run(name, options) {
  return JSON.parse(await outputOf(new URL(`./fixtures/${name}.ts`, import.meta.url), options));
}

test("a small cache that tasks fill keeps the heap small", async () => {
  const { peak } = await run("service", { args: ["cache"] });
  assert(peak < 64, `the heap reached ${peak} MiB`);
});

test("immutables that are kept for reuse do not pile up what is inside them", async () => {
  const { peak } = await run("frames");
  assert(peak < 600, `the heap reached ${peak} MiB`);
});

test("a thread that yields has its dead cycles freed with no forced collection", async () => {
  const { forced, peak } = await run("service", { args: ["yields"] });
  assertEquals(forced, 0);
  // The engine collects at its own pace, so the bound is only half of the 1,440 MiB that the program drops.
  assert(peak < 720, `the heap reached ${peak} MiB`);
});

test("a loop that makes millions of short-lived objects, and never yields, keeps few of their handles", async () => {
  const { most } = await run("churn");
  assert(most < 1_000_000, `${most} objects were kept at once`);
});

test("the library's use of V8's collector leaves the program's flags as they were", async () => {
  assertEquals(await run("flags"), { before: "", after: "", isFreed: true });
  if (runtime === "bun") return;
  for (const [flag, name] of [["--expose-gc", "gc"], ["--expose-gc-as=sweep", "sweep"]]) {
    const flags = [runtime === "deno" ? `--v8-flags=${flag}` : flag];
    assertEquals(await run("flags", { flags }), { before: name, after: name, isFreed: true });
  }
});
