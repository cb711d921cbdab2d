// test-tier: full
import { test } from "node:test";
import { assertEquals, assertLess } from "../../assert.ts";
import { outputOf } from "../../helpers/mod.ts";

const SLOW = { timeout: 60_000 };

test("a dead buffer's memory goes back to the system, whichever threads have held it", SLOW, async () => {
  assertEquals(await outputOf(new URL("./fixtures/returned.ts", import.meta.url)), "returned");
});

for (const size of [2 ** 17, 2 ** 22]) {
  test(`a blocked thread does not keep the buffers of ${size} bytes that others drop`, SLOW, async () => {
    const growth = await outputOf(new URL("./fixtures/churn.ts", import.meta.url), { args: [String(size)] });
    assertLess(Number(growth), 400);
  });
}
