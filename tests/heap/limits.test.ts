// test-tier: full
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { assertEquals, assertLess, assertMatch } from "../assert.ts";
import { outputOf, runCommand, runtime, skipIf, succeeded } from "../helpers/mod.ts";

const program = new URL("./fixtures/limits.ts", import.meta.url);
const run = (mode) => outputOf(program, { args: [mode] });
const SLOW = { timeout: 60_000 };
const isLinux = process.platform === "linux";

test("a small heap commits little", skipIf(!isLinux, "It reads /proc"), async () => {
  assertLess(Number(await run("commit")), 200);
});

test("a heap that began small can be doubled, and says why it cannot be raised further", async () => {
  assertMatch(await run("raise"), /^ERR_OUT_OF_RANGE .*largest size first.* 64$/);
});

test("in a container, garbage stays within half of the memory", SLOW, async () => {
  assertEquals(await run("container"), "64,true,40");
});

test("a fragmented heap says so, and still has room for a typed array", SLOW, async () => {
  assertMatch(await run("fragments"), /^ERR_HEAP_FULL .*fragmented.* 60$/);
});

test("the memory of a burst of large arguments is given back", SLOW, async () => {
  assertEquals(await run("burst"), "4194304,1,1");
});

test("the heap leaves room for threads under ulimit -v", {
  ...SLOW,
  ...skipIf(!isLinux || runtime === "deno", "It needs Linux, and Deno does not start under such a limit"),
}, async () => {
  const script = `ulimit -c 0 && ulimit -v ${6 * 2 ** 20} && exec "$@"`;
  const outcome = await runCommand(["sh", "-c", script, "sh", process.execPath, fileURLToPath(program), "threads"]);
  assertEquals(succeeded(outcome), "three threads ran");
});
