// A lock at the top level of a task's module is a different lock in each thread.
import { test } from "node:test";
import { Barrier, configure, parallel } from "sendable";
import { assert, assertEquals } from "../assert.ts";
import { copied, stripes, use } from "./fixtures/module_locks.ts";
import { meetAndUse } from "./fixtures/module_tasks.ts";
import { assertRejectsCode } from "./threads.ts";

configure({ maxThreads: 2 });

/** Uses each of `locks` in a thread of its own. */
async function inThreads(...locks) {
  const barrier = new Barrier(locks.length);
  return (await Promise.all(locks.map((lock) => parallel.run(meetAndUse, barrier, lock)))).sort();
}

for (const name of [...Object.keys(copied), "afterExpose", 0]) {
  test(`${name}: the second copy that tasks use is an error that points to shared`, async () => {
    const [second, first] = await inThreads(name, name);
    assertEquals(first, "ok");
    assert(/^ERR_LOCK_NOT_SHARED .*shared\(import\.meta/.test(second), second);
  });
}

test("the host's copy and a task's conflict, whichever is used first", async () => {
  await use(stripes[1]);
  assert((await inThreads(1))[0].startsWith("ERR_LOCK_NOT_SHARED"));
  assertEquals(await inThreads(2), ["ok"]);
  await assertRejectsCode(use(stripes[2]), "ERR_LOCK_NOT_SHARED");
});

test("one copy works, in its own thread or passed to others, and after its thread has ended", async () => {
  assertEquals(await inThreads(3, 4), ["ok", "ok"]);
  assertEquals(await inThreads(stripes[5], stripes[5]), ["ok", "ok"]);
  await parallel.shutdown();
  assertEquals(await inThreads(3), ["ok"]);
});

test("a lock from shared() or request(), or one that a task makes, works in every thread", async () => {
  for (const name of ["process 0", "process 1", "process 2", "process 3", "lazy"]) {
    assertEquals(await inThreads(name, name), ["ok", "ok"]);
  }
});
