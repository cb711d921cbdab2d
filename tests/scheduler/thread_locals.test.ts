import { test } from "node:test";
import { createPool, threadLocal } from "../../mod.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { runProgram, succeeded, until } from "../helpers/mod.ts";
import { log, use } from "./fixtures/thread_locals.ts";

test("a value is made once, at first use, and again after a failure", async () => {
  let calls = 0;
  const value = threadLocal(() => {
    if (++calls === 1) throw new Error("Thrown");
    return calls === 2 ? Promise.reject(new Error("Rejected")) : undefined;
  });
  assertEquals(calls, 0);
  assertThrows(value, Error, "Thrown");
  await assertRejects(value, Error, "Rejected");
  assertEquals([value(), value(), calls], [undefined, undefined, 3]);
  assertThrows(() => threadLocal({}), TypeError, "pass functions");
  assertThrows(() => threadLocal(() => 1, "close"), TypeError, "pass functions");
});

for (const ending of ["shutdown", "recycle"]) {
  test(`${ending}() waits for each thread to dispose of its own values, the newest first`, async () => {
    const pool = createPool({ maxThreads: 1 });
    const [[thread, first], [, second]] = [await pool.run(use), await pool.run(use)];
    assertEquals([first, second, log.length], [1, 2, 0]);
    await pool[ending]();
    assertEquals([...log.splice(0)], ["statement", `connection of ${thread} after 2`]);
  });
}

for (const settings of [{ idleTimeout: 1 }, { maxTasksPerThread: 1 }]) {
  test(`a thread that ends by ${Object.keys(settings)} disposes of its values`, async () => {
    const [thread] = await createPool(settings).run(use);
    await until(() => log.length === 2, 10_000);
    assertEquals([...log.splice(0)], ["statement", `connection of ${thread} after 1`]);
  });
}

test("a program that runs out of work disposes of every thread's values, and warns of a failure", async () => {
  const outcome = await runProgram(new URL("./programs/thread_locals.ts", import.meta.url));
  assertEquals(succeeded(outcome).split("\n").sort(), ["closed host", "closed worker"]);
  assert(outcome.stderr.includes("Cannot close"), outcome.stderr);
});
