// test-tier: full
// test-timeout: 300
import assert from "node:assert";
import process from "node:process";
import { test } from "node:test";
import { collections, configure, parallel, toSendable } from "sendable";
import { loadAddon } from "sendable/native";
import { buildAddon } from "../../scripts/lib/addon.mjs";
import { assertEquals, assertStrictEquals } from "../assert.ts";
import { outputOf, runCommand, runProgram, runtime, skipIf } from "../helpers/mod.ts";
import { needsCompiler, probePath } from "./addons.ts";
import { callProbe } from "./fixtures/makers.ts";
import { incrementAll, incrementLast, raiseTotal, touch } from "./fixtures/users.ts";

const probe = probePath && loadAddon(probePath, import.meta);
const crowd = new URL("./fixtures/crowd.ts", import.meta.url);
const outlives = new URL("./fixtures/outlives.ts", import.meta.url);

configure({ maxThreads: 3 });

test("a task shares an instance with the host, and loads its addon by itself", needsCompiler, async () => {
  const cell = new probe.Cell(0);
  cell.number = 1023;
  assertEquals(cell.increment(), 1024);
  const [number, same] = await parallel.run(touch, cell);
  assertEquals([number, cell.number], [2001, 2001]);
  assertStrictEquals(same, cell);
});

test("an instance too deep to be seen ahead loads its addon when it is used", needsCompiler, async () => {
  await parallel.shutdown();
  let list = { cell: new probe.Cell(6), next: null };
  for (let depth = 0; depth < 500; depth++) list = { next: list };
  assertEquals(await parallel.run(incrementLast, toSendable(list)), 7);
});

test("threads call one instance at once", needsCompiler, async () => {
  const cells = new collections.Array(new probe.Labelled(0));
  await Promise.all([1, 2, 3].map(() => parallel.run(incrementAll, cells, 20_000)));
  assertEquals(cells.at(0).number, 60_000);
});

test("statics and strong references are the process's", needsCompiler, async () => {
  await parallel.shutdown();
  probe.Cell.total = 10;
  assertEquals([await parallel.run(raiseTotal, probe.Cell), probe.Cell.total], [11, 11]);
  const cell = new probe.Cell(1);
  assertStrictEquals(await parallel.run(callProbe, probePath, "dereference", probe.reference(cell)), cell);
});

test("of threads that race to remove a wrap, one gets the pointer", needsCompiler, async () => {
  for (let round = 0; round < 50; round++) {
    const cell = new probe.Cell(round);
    const results = await Promise.all([1, 2, 3].map(() => parallel.run(callProbe, probePath, "removeWrap", cell)));
    assertEquals(results.filter((result) => typeof result === "number"), [round]);
  }
});

test(
  "an instance works, and is destroyed, after the only thread that had its addon has ended",
  needsCompiler,
  async () => {
    assertEquals(await outputOf(outlives, { args: [probePath, "used"] }), "42 1\ndestroyed 1");
    assertEquals(await outputOf(outlives, { args: [probePath, "unseen"] }), "destroyed 100");
  },
);

test("of 100,000 instances passed among threads, every one is destroyed", needsCompiler, async () => {
  assertEquals(await outputOf(crowd, { args: [probePath] }), "100000 0");
});

// The addon is the same on every runtime, and only Node starts with the sanitizer's library preloaded.
const sanitizes = skipIf(
  !probePath || runtime !== "node" || process.platform !== "linux",
  "sanitized on Node on Linux only",
);

test("the same is clean under AddressSanitizer", sanitizes, async () => {
  const flags = ["-fsanitize=address"];
  const path = buildAddon("tests/native/fixtures/probe.cpp", { variant: "sanitized", flags });
  const { stdout: library } = await runCommand([process.env.CXX ?? "c++", "-print-file-name=libasan.so"]);
  const env = { LD_PRELOAD: library.trim(), ASAN_OPTIONS: "detect_leaks=0" };
  const { stdout, stderr, code } = await runProgram(crowd, { args: [path], env, timeout: 200_000 });
  assert.deepStrictEqual([stdout.trim(), stderr, code], ["100000 0", "", 0]);
});
