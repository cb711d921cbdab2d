import { test } from "node:test";
import { collections } from "../../mod.ts";
import { heapRegion } from "../../src/heap/memory.ts";
import { assert, assertLess } from "../assert.ts";
import { outputOf, runtime, skipIf } from "../helpers/mod.ts";

test("the heap's reservation does not make the engine put off collecting ordinary garbage", async () => {
  const mebibytes = Number(await outputOf(new URL("./fixtures/ordinary_garbage.ts", import.meta.url)));
  assert(mebibytes > 0 && mebibytes < 600, `${mebibytes} MiB were resident`);
});

test("a heap that holds little is a short buffer", skipIf(runtime !== "bun", "Only Bun counts the length"), () => {
  new collections.Array();
  assertLess(heapRegion.whole.byteLength, 2 ** 20);
});
