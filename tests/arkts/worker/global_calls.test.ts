import { test } from "node:test";
import { assertEquals, assertInstanceOf, assertStringIncludes } from "../../assert.ts";
import { createLatch, waitFor } from "../../helpers/latch.ts";
import { startObedient } from "./fixtures/host.ts";
import { Counter } from "./fixtures/model.ts";

test("a global call runs on the host, with copies both ways", async () => {
  const { thread, ask, end } = startObedient();
  const [mine, theirs] = [new Counter({ count: 10 }), new Counter()];
  thread.registerGlobalCallObject("desk", { base: 0 });
  thread.registerGlobalCallObject("desk", {
    base: 5,
    add(counter: Counter, shared: SharedArrayBuffer) {
      return [this.base + counter.bump(), mine, shared];
    },
  });
  const { value: [sum, copy, shared] } = await ask("call", "desk", "add", 0, theirs, new SharedArrayBuffer(3));
  assertInstanceOf(copy, Counter);
  assertEquals([sum, theirs.count, copy.bump(), mine.count, shared.byteLength], [6, 0, 11, 10, 3]);
  await end();
});

test("each refusal has its code", async () => {
  const { thread, ask, end } = startObedient();
  thread.registerGlobalCallObject("desk", { async later() {}, *many() {}, field: 1, odd: () => ({ f() {} }) });
  const errorOf = async (...call: unknown[]) => (await ask("call", ...call)).error;
  for (const method of ["later", "many", "field", "absent"]) {
    assertEquals((await errorOf("desk", method, 0)).code, 10200020);
  }
  assertStringIncludes((await errorOf("desk", "odd", 0)).message, "Serialize error: Cannot send result.f");
  assertEquals((await errorOf("desk", "odd", "soon")).code, 401);
  thread.unregisterGlobalCallObject("unknown");
  thread.unregisterGlobalCallObject("desk");
  assertEquals((await errorOf("desk", "odd", 0)).code, 10200019);
  await end();
});

test("a call times out while the host is busy, and its late result is not the next call's", async () => {
  const { thread, tell, ask, next, end } = startObedient();
  thread.registerGlobalCallObject("desk", { echo: (value: unknown) => value });
  const gaveUp = createLatch();
  tell("call", "desk", "echo", 20, "first");
  tell("open", gaveUp);
  waitFor(gaveUp);
  assertEquals((await next()).error.code, 10200021);
  assertEquals((await ask("call", "desk", "echo", 0, "second")).value, "second");
  await end();
});
