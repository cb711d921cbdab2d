// test-tier: full
// test-timeout: 600
import { test } from "node:test";
import { assertMatch } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";

function torture(...args) {
  return outputOf(new URL("./main.ts", import.meta.url), { args: [...args, "--seed", "2026"], timeout: 280_000 });
}

test("some seconds of torture find no damage and no leak", async () => {
  const output = await torture("--minutes", "0.1", "--host-objects", "0");
  assertMatch(output, /100%: \d{5,} steps, \d{2,} checked collections.* [1-9]\d* tasks killed[^]*No fault/);
});

test("nor do they on a host with many ordinary objects", async () => {
  const output = await torture("--minutes", "0.01", "--host-objects", "50000");
  assertMatch(output, /100%: \d{4,} steps, \d{2,} checked collections[^]*No fault/);
});
