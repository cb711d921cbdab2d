import { test } from "node:test";
import { Mutex, RwLock, Semaphore } from "sendable";
import { assertEquals, assertMatch } from "../assert.ts";
import { countDown, createLatch, until } from "../helpers/latch.ts";
import { locks } from "./fixtures/kinds.ts";
import { assertThrowsCode, inThread, untilWaiting } from "./threads.ts";

const DEADLOCK = "ERR_DEADLOCK";

test("a thread that blocks on what it holds is told at once", async () => {
  const [mutex, rw, semaphore] = [new Mutex(), new RwLock(), new Semaphore(1)];
  mutex.withLock(() => assertThrowsCode(() => mutex.lock(), DEADLOCK, "this thread holds"));
  mutex.withLock(() => assertThrowsCode(() => mutex.lock({ timeout: 60_000 }), DEADLOCK));
  await mutex.withLockAsync(() => assertThrowsCode(() => mutex.lock(), DEADLOCK, "Async"));
  rw.withRead(() => assertThrowsCode(() => rw.write(), DEADLOCK));
  rw.withWrite(() => [() => rw.read(), () => rw.write()].forEach((call) => assertThrowsCode(call, DEADLOCK)));
  semaphore.withPermit(() => assertThrowsCode(() => semaphore.acquire(), DEADLOCK, "Semaphore"));
});

for (const names of [["Mutex", "Mutex"], ["Mutex", "RwLock writer", "Semaphore"]]) {
  test(`in a cycle of ${names.join(", ")}, one thread is told, and the rest go on`, async () => {
    const ring = names.map((name) => [name, locks[name].make()]);
    const held = createLatch(ring.length);
    const results = await Promise.all(ring.map((own, i) => inThread("cross", own, ring[(i + 1) % ring.length], held)));
    const [failure, ...rest] = results.sort();
    assertEquals(rest, names.slice(1).map(() => "ok"));
    assertMatch(
      failure,
      /^ERR_DEADLOCK Deadlock: this thread waits for \w+#\d+ behind thread \d+, .* behind this thread\./,
    );
    assertEquals(failure.match(/\w+(?=#)/g).sort(), names.map((name) => name.split(" ")[0]));
  });
}

test("a cycle through a reader that waits behind a writer is found", async () => {
  const [rw, mutex, held] = [new RwLock(), new Mutex(), createLatch(3)];
  const reader = inThread("cross", ["RwLock reader", rw], ["Mutex", mutex], held);
  const lateReader = inThread("cross", ["Mutex", mutex], ["RwLock reader", rw], held);
  await until(() => Atomics.load(held, 0) === 1);
  const writer = inThread("wait", "RwLock writer", rw, false);
  await untilWaiting(rw, 1);
  countDown(held);
  const results = await Promise.all([reader, lateReader, writer]);
  assertEquals(results.map((result) => result.split(" ")[0]).sort(), [DEADLOCK, "ok", "ok"]);
});

test("a cycle that a timeout will break is no deadlock", async () => {
  const [one, other, held] = [["Mutex", new Mutex()], ["Mutex", new Mutex()], createLatch(2)];
  const results = await Promise.all([
    inThread("cross", one, other, held, { timeout: 200 }),
    inThread("cross", other, one, held),
  ]);
  assertEquals(results.map((result) => result.split(" ")[0]), ["ERR_TIMEOUT", "ok"]);
});

test("a cycle through a Semaphore is no deadlock while a running thread has a permit", async () => {
  const [semaphore, mutex, held] = [["Semaphore", new Semaphore(2)], ["Mutex", new Mutex()], createLatch(2)];
  let threads;
  await semaphore[1].withPermitAsync(async () => {
    threads = Promise.all([inThread("cross", semaphore, mutex, held), inThread("cross", mutex, semaphore, held)]);
    await Promise.all([untilWaiting(semaphore[1], 1), untilWaiting(mutex[1], 1)]);
    // Long enough for both to have looked for a cycle. Were it too short, the test would only prove less.
    await new Promise((resolve) => setTimeout(resolve, 100));
  });
  assertEquals(await threads, ["ok", "ok"]);
});
