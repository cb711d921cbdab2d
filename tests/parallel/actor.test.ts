import { test } from "node:test";
import { inspect } from "node:util";
import { threadId } from "node:worker_threads";
import { actor, collectGarbage, collections, configure, createPool, isSendable, Mutex, parallel } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assert, assertEquals, assertNotEquals, assertRejects } from "../assert.ts";
import { countDown, createLatch, isOpen } from "../helpers/latch.ts";
import { addFromTask, disposeInTask, Journal, Latched, makeInTask } from "./fixtures/actors.ts";

const dispose = (proxy) => proxy[Symbol.asyncDispose]();
const codeOf = (promise) => promise.then(() => "fulfilled", (error) => error.code);

configure({ maxThreads: 2 });
enableHeapChecks();

test("an actor keeps its state on a thread of its own, and its calls start in order", async () => {
  const [journal, other] = await Promise.all([actor(Journal, 0), actor(Journal, "other")]);
  const numbers = Array.from({ length: 2000 }, (_, index) => index + 1);
  assertEquals(await Promise.all(numbers.map((number) => journal.add(number))), numbers.map((number) => number + 1));
  await collectGarbage();
  assertEquals([await journal.entries(), await journal.size(), await other.size()], [[0, ...numbers], 2001, 1]);
  assertEquals(new Set([threadId, await journal.thread(), await other.thread()]).size, 3);
  assertEquals([journal.missing, journal.then, inspect(journal)], [undefined, undefined, "Actor<Journal>"]);
  assertEquals(await journal.bytes(3), new Uint8Array([7, 7, 7]));
  await assertRejects(() => journal.fail(), TypeError, "Failed");
  await assertRejects(() => journal.add({ callback() {} }), Error, "argument 1.callback");
  await Promise.all([dispose(journal), dispose(other)]);
});

test("the proxy is Sendable, and any thread can make, call and end an actor", async () => {
  const journal = await parallel.run(makeInTask, "first");
  assert(isSendable(journal));
  await parallel.map(addFromTask, ["a", "b", "c"], new collections.Array(journal));
  assertEquals((await journal.entries()).sort(), ["a", "b", "c", "first"]);
  await parallel.run(disposeInTask, journal);
  assertEquals(await codeOf(journal.size()), "ERR_INVALID_STATE");
});

test("disposing waits for the calls, then for the instance, then for the thread", async () => {
  const [saved, release] = [new collections.Array(), createLatch()];
  const journal = await actor(Journal, "first", saved);
  const calls = [journal.addLater("late", release), journal.add("early"), journal.thread()];
  const ending = [dispose(journal), dispose(journal)];
  assertEquals(await codeOf(journal.add("refused")), "ERR_INVALID_STATE");
  await calls[2];
  countDown(release);
  await Promise.all([...calls, ...ending]);
  assertEquals([...saved], ["first", "early", "late"]);
  assertEquals(createPool({ name: "actor:Journal:1" }).stats().threads, 0);

  const next = await actor(Journal, "next");
  assertEquals(await next.entries(), ["next"]);
  assertNotEquals(await next.thread(), await calls[2]);
  await dispose(next);
});

test("a disposer's error reaches the caller", async () => {
  const latch = createLatch();
  await assertRejects(async () => dispose(await actor(Latched, latch)), Error, "Cannot close");
  assert(isOpen(latch));
});

test("a blocked actor gets no second thread", async () => {
  const [journal, mutex] = [await actor(Journal, 0), new Mutex()];
  const guard = await mutex.lockAsync();
  const calls = [journal.addLocked(1, mutex), journal.add(2)];
  // A pool would add a thread after 25 ms.
  await new Promise((resolve) => setTimeout(resolve, 150));
  assertEquals(createPool({ name: "actor:Journal:1" }).stats().threads, 1);
  guard[Symbol.dispose]();
  assertEquals(await Promise.all(calls), [2, 3]);
  await dispose(journal);
});

test("an actor that holds a lock goes on taking calls, one of which may release it", async () => {
  const [journal, mutex] = [await actor(Journal, 0), new Mutex()];
  await journal.begin(mutex);
  assertEquals(await journal.add(1), 2);
  await journal.commit();
  assertEquals(mutex.withLock(() => "free"), "free");
  await dispose(journal);
});

test("a class that cannot be made, and a thread that dies, give errors", async () => {
  assertEquals(await codeOf(actor(class Hidden {})), "ERR_NOT_EXPOSED");
  assertEquals(await codeOf(actor({})), "ERR_INVALID_ARG_TYPE");
  await assertRejects(() => actor(Journal, "refuse"), RangeError, "Refused");
  const journal = await actor(Journal, 0);
  const codes = await Promise.all([journal.exit(), journal.size()].map(codeOf));
  assertEquals([...codes, await codeOf(journal.size())], Array(3).fill("ERR_WORKER_EXITED"));
  await dispose(journal);
});
