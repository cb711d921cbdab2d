// test-tier: full
// test-timeout: 300
import { test } from "node:test";
import { assertMatch } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";

test("some seconds of torture find no damage and no leak", async () => {
  const args = ["--minutes", "0.1", "--seed", "2026"];
  const output = await outputOf(new URL("./main.ts", import.meta.url), { args, timeout: 280_000 });
  assertMatch(output, /100%: \d{5,} steps, \d{2,} checked collections.* [1-9]\d* tasks killed[^]*No fault/);
});
