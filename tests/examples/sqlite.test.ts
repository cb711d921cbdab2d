// test-tier: full
import process from "node:process";
import { test } from "node:test";
import { assertEquals } from "../assert.ts";
import { outputOf, runtime, skipIf } from "../helpers/mod.ts";

const lacksSqlite = runtime === "node" && !process.getBuiltinModule?.("node:sqlite");

test("the host gets every row that a worker read", skipIf(lacksSqlite, "this Node has no node:sqlite"), async () => {
  const centsOf = (id) => id * 7919 % 10007;
  let total = 0;
  for (let id = 1; id <= 200_000; id++) total += centsOf(id);
  assertEquals(
    await outputOf(new URL("../../examples/sqlite/main.ts", import.meta.url)),
    `200000 orders; the last is ${(centsOf(200_000) / 100).toFixed(2)}, from customer 40\n${total / 100} in all`,
  );
});
