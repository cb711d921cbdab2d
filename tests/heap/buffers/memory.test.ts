// test-tier: full
// test-timeout: 300
import { test } from "node:test";
import { assertEquals, assertLess } from "../../assert.ts";
import { outputOf } from "../../helpers/mod.ts";

test("a dead buffer's memory goes back to the system, whichever threads have held it", async () => {
  assertEquals(await outputOf(new URL("./fixtures/returned.ts", import.meta.url)), "returned");
});

for (const size of [2 ** 17, 2 ** 22]) {
  test(`a blocked thread does not keep the buffers of ${size} bytes that others drop`, async () => {
    const growth = await outputOf(new URL("./fixtures/churn.ts", import.meta.url), {
      args: [String(size)],
      timeout: 140_000,
    });
    assertLess(Number(growth), 400);
  });
}
