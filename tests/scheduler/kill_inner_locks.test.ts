// test-tier: full
// A kill may land anywhere, and these must hold wherever it does. Most land under the mutex.
import { test } from "node:test";
import { emitter } from "../../arkts.ts";
import { collections, configure, parallel } from "../../mod.ts";
import { assertEquals, assertMatch } from "../assert.ts";
import { createLatch, isOpen, until } from "../helpers/mod.ts";
import { countListeners, namesIn, rename } from "./fixtures/inner_locks.ts";

configure({ maxThreads: 1 });

/** Times out `task(...args, started)` after it has started, and waits until its thread is gone. */
async function kill(task, ...args) {
  const started = createLatch();
  for (let timeout = 50; !isOpen(started); timeout *= 2) {
    const error = await parallel.with({ kill: true, timeout }).run(task, ...args, started).catch((error) => error);
    assertEquals(error.code, "ERR_TIMEOUT");
    await until(() => parallel.stats().running.length === 0);
  }
}

test("a table takes new strings after a task was killed as it wrote them", async () => {
  const names = Array.from({ length: 1000 }, (_, row) => `row ${row}`);
  const table = collections.Table.from({ name: "string" }, names.map((name) => ({ name })));
  await kill(rename, table);
  for (const name of namesIn(table)) assertMatch(name, /^(row|turn) \d+$/);
  names.forEach((name, row) => table.set(row, { name }));
  assertEquals([namesIn(table), await parallel.run(namesIn, table)], [names, names]);
});

test("emitter works after a task was killed as it used it", async () => {
  await kill(countListeners);
  const event = new Promise((resolve) => emitter.once("topic", resolve));
  emitter.emit("topic", { data: { id: 1 } });
  assertEquals(await event, { data: { id: 1 } });
});
