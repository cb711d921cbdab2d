// Streams that end early, or whose threads must.
import { Readable } from "node:stream";
import { test } from "node:test";
import { createPool, parallel } from "../../mod.ts";
import { assertEquals, assertRejects } from "../assert.ts";
import { createLatch, runtime, skipIf, until, waitForAsync } from "../helpers/mod.ts";
import { spinAfterFirst, unsendableAt } from "./fixtures/leaving.ts";
import { count, Counter, echo } from "./fixtures/tasks.ts";

const range = (length) => Array.from({ length }, (_, n) => n);

test("the results before one that cannot be sent all arrive", async () => {
  const seen = [];
  const error = await assertRejects(async () => {
    for await (const n of parallel.mapStream(unsendableAt, range(3000), 2001)) seen.push(n);
  });
  assertEquals([error.code, seen], ["ERR_DATA_CLONE", range(2001)]);
});

test("an abort that comes before the first read closes the source", async () => {
  const aborted = parallel.with({ signal: AbortSignal.abort(new Error("Gone")) });
  const [chained, reduced] = [Readable.from([1]), Readable.from([1])];
  await assertRejects(() => aborted.mapStream(echo, parallel.mapStream(echo, chained)).next(), Error, "Gone");
  await assertRejects(() => aborted.reduce(echo, reduced, { identity: 0, merge: echo }), Error, "Gone");
  assertEquals([chained.destroyed, reduced.destroyed], [true, true]);
});

test("recycle leaves behind a stream that is not being read, which can still be finished", async () => {
  await using pool = createPool();
  const seen = [];
  for await (const n of pool.stream(count, 50, new Counter())) if (seen.push(n) === 1) await pool.recycle();
  assertEquals(seen, range(50));
});

const withTerminate = skipIf(runtime === "deno", "Deno cannot terminate a thread");

for (const cause of ["an abort", "a shutdown"]) {
  test(`${cause} kills a task that a break has left running`, withTerminate, async () => {
    const [pool, controller, started] = [createPool({ maxThreads: 1 }), new AbortController(), createLatch()];
    for await (
      const _ of pool.with({ kill: true, signal: controller.signal }).mapStream(spinAfterFirst, [0, 1], started)
    ) {
      await waitForAsync(started);
      break;
    }
    assertEquals(pool.stats().running.length, 1);
    if (cause === "an abort") controller.abort();
    else await pool.shutdown({ timeout: 0 });
    await until(() => pool.stats().running.length === 0);
  });
}
