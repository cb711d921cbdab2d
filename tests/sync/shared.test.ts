import { test } from "node:test";
import { collectGarbage, Sendable, shared } from "sendable";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { share, Tally } from "./fixtures/jobs.ts";
import { assertThrowsCode, inThread, NEEDS_TERMINATE, startThread } from "./threads.ts";

test("shared() makes one value for each module and name, and keeps it", async () => {
  shared(import.meta, "kept", () => new Tally({ trace: "first" }));
  await collectGarbage();
  const again = shared(import.meta, "kept", () => new Tally());
  assertEquals(again.trace, "first");
  assertStrictEquals(shared(import.meta, "kept", () => null), again);
  assertEquals(share("kept"), "second");
  assertEquals([() => undefined, () => 1].map((create) => shared(import.meta, "nothing", create)), [
    undefined,
    undefined,
  ]);
});

test("shared() creates once when threads race", async () => {
  const [created, start] = [new Tally(), createLatch(3)];
  await Promise.all([0, 1, 2].map(() => inThread("shareMany", created, 3000, start)));
  assertEquals(created.count, 3000);
  for (let i = 0; i < 3000; i++) assertEquals(share(`many ${i}`).count, 3);
});

test("shared() refuses what other threads could not use, and lets the next caller try", () => {
  class Hidden extends Sendable({}) {}
  assertThrows(() => share("retried", () => JSON.parse("{")), SyntaxError);
  assertThrowsCode(() => share("retried", () => ({})), "ERR_NOT_SENDABLE", "toSendable");
  assertThrowsCode(() => share("retried", () => Promise.resolve(1)), "ERR_NOT_SENDABLE", "synchronous");
  assertThrowsCode(() => share("retried", () => new Hidden()), "ERR_NOT_EXPOSED", "{ Hidden }");
  assertThrowsCode(() => share("retried", () => share("inner", () => share("retried"))), "ERR_DEADLOCK", "recursion");
  assertEquals(share("retried"), "second");
  assertThrowsCode(() => shared(import.meta, 1, () => 1), "ERR_INVALID_ARG_TYPE");
  assertThrowsCode(() => shared("here", "a", () => 1), "ERR_INVALID_ARG_TYPE", "import.meta");
});

for (const how of ["exits", "throws", "overflows", "is terminated"]) {
  test(
    `when a creator ${how}, another thread creates the value`,
    how.includes(" ") ? NEEDS_TERMINATE : {},
    async () => {
      const [creating, go] = [createLatch(), createLatch()];
      const { worker, ended } = startThread("endCreating", how, how, creating, go);
      await waitForAsync(creating);
      const other = inThread("share", how);
      if (how === "is terminated") await worker.terminate();
      else countDown(go);
      assertEquals([share(how), await other], ["second", "second"]);
      await ended;
    },
  );
}

test("two creators that need each other's values do not hang", async () => {
  const creating = createLatch(2);
  const results = await Promise.all(
    [["x", "y"], ["y", "x"]].map((names) => inThread("shareCrossed", ...names, creating)),
  );
  assertEquals(results.sort(), ["ERR_DEADLOCK", "ok"]);
});
