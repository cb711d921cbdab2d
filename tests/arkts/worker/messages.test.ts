// deno-lint-ignore-file no-explicit-any
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import {
  ArkTSUtils,
  BusinessError,
  collectGarbage,
  collections,
  freeze,
  heapStats,
  immutable,
  isFrozen,
  toSendable,
  worker,
} from "../../../mod.ts";
import { assert, assertEquals, assertInstanceOf, assertLess, assertStrictEquals, assertThrows } from "../../assert.ts";
import { createLatch, outputOf, waitFor } from "../../helpers/mod.ts";
import { startObedient, watch } from "./fixtures/host.ts";
import { Counter, double, Shelf } from "./fixtures/model.ts";

test("postMessage copies a Sendable, and postMessageWithSharedSendable shares it", async () => {
  const { thread, next, ask, end } = startObedient();
  const counter = new Counter({ count: 1 });
  thread.postMessage(["bump", counter]);
  assertEquals([await next(), counter.count], [2, 1]);
  assertEquals([await ask("bump", counter), counter.count], [2, 2]);
  assertStrictEquals(await ask("share", counter), counter);
  assertEquals(await end(), 0);
});

test("postMessage copies a table, and has no need to copy an immutable", async () => {
  const { ask, end } = startObedient();
  const table = collections.Table.from({ id: "uint8", city: "string" }, [{ id: 1, city: "Oslo" }]);
  const settings = immutable({ list: [1] });
  const [copy, same] = await ask("echo", [table, settings]);
  copy.set(0, { id: 2, city: "Rome" });
  assertEquals([...table, ...copy], [{ id: 1, city: "Oslo" }, { id: 2, city: "Rome" }]);
  assertStrictEquals(same, settings);
  assertStrictEquals(await ask("share", table), table);
  assertEquals(await end(), 0);
});

test("a copy keeps classes, cycles and collections, and shares locks and functions", async () => {
  const { ask, end } = startObedient();
  const counter = new Counter();
  const buffer = new collections.ArrayBuffer(8);
  const views = [new collections.Uint8Array(buffer), new collections.Uint16Array(buffer, 2, 2)];
  const bits = new collections.BitVector(0);
  for (const bit of [1, 0, 1]) bits.push(bit);
  const map = new collections.Map([[counter, new collections.Set([counter])]]);
  const shelf = new Shelf(map, ...views, bits, freeze(toSendable({ a: 1 })), double);
  shelf.title = "things";
  counter.next = shelf;
  views[0][2] = 7;
  const copy = await ask("echo", counter);
  assert(copy instanceof Counter && copy !== counter && copy.next !== shelf);
  assertStrictEquals(copy.mutex, counter.mutex);
  assertInstanceOf(copy.next, Shelf);
  const [table, bytes, shorts, vector, data, task] = [...copy.next] as any[];
  assertEquals([copy.next.title, table.get(copy).has(copy), [...vector]], ["things", true, [1, 0, 1]]);
  assertEquals([data.a, isFrozen(data), task], [1, true, double]);
  shorts[1] = 9;
  assertEquals([[...bytes], views[0][4]], [[0, 0, 7, 0, 9, 0, 0, 0], 0]);
  await end();
});

test("a buffer is copied unless it is listed", async () => {
  const { thread, next, end } = startObedient();
  for (const size of [8, 9 * 2 ** 20]) {
    const { buffer } = new Uint8Array(size).fill(5);
    thread.postMessage(["move", buffer]);
    assertEquals([(await next()).byteLength, buffer.byteLength], [size, size]);
    thread.postMessage(["move", buffer], { transfer: [buffer] });
    assertEquals([buffer.byteLength, new Uint8Array(await next()).at(-1)], [0, 5]);
  }
  await end();
});

test("messages wait for the script to load, and those it sends meanwhile arrive", async () => {
  const { thread, unread, end } = watch(new worker.ThreadWorker(new URL("./fixtures/early.ts", import.meta.url)));
  const sent = Array.from({ length: 1000 }, (_, i) => ({ i }));
  for (const message of sent) thread.postMessage(message);
  await end();
  assertEquals(unread, ["early", ...sent]);
});

test("postMessageAtFront overtakes what the host has not read", async () => {
  const { tell, unread, end } = startObedient();
  const sent = createLatch();
  tell("burst", sent);
  waitFor(sent);
  await end();
  const summary = unread.map(([text, buffer]) => [text, buffer?.byteLength]);
  assertEquals(summary, [["urgent", 2], ["first", 1], ["second", undefined]]);
});

test("what cannot be sent tells the sender's own listeners, then throws 10200006", async () => {
  const { thread, ask, end } = startObedient();
  let heard = 0;
  thread.onmessageerror = () => heard++;
  const buffer = new ArrayBuffer(4);
  const error = assertThrows(() => thread.postMessage({ buffer, f() {} }, [buffer]), BusinessError, "message.f");
  assert(error.message.startsWith("An exception occurred during serialization, failed to serialize message.\n"));
  assertEquals([error.code, heard, buffer.byteLength], [10200006, 1, 4]);
  assertEquals(assertThrows(() => thread.postMessage(1, [{}]), BusinessError, "transfer[0]").code, 10200006);
  assertEquals(await ask("echo", "alive"), "alive");
  await end();
});

test("a worker has its name, uses the pool, and can start workers", { timeout: 30_000 }, async () => {
  const { ask, end } = startObedient({ name: "porter", priority: worker.ThreadWorkerPriority.LOW });
  assertEquals(await ask("about"), ["porter", "porter", true, true]);
  assertEquals(await ask("run", double, 21), 42);
  assertEquals(await ask("nest", ["run", double, 4]), 8);
  assertEquals(await end(), 0);
  assertStrictEquals(worker.workerPort, undefined);
});

test("handlers see the AsyncLocalStorage store of the code that started the worker", async () => {
  const storage = new AsyncLocalStorage();
  const { thread, ask, end } = storage.run("mine", startObedient);
  const seen: unknown[] = [];
  thread.onmessage = thread.onexit = () => void seen.push(storage.getStore());
  await ask("echo", 1);
  await end();
  assertEquals(seen, ["mine", "mine"]);
});

test("delivered messages are freed", { timeout: 30_000 }, async () => {
  const { ask, end } = startObedient();
  for (let i = 0; i < 100; i++) await ask("echo", new Uint8Array(2 ** 19));
  await collectGarbage();
  assertLess(heapStats().used, 8 * 2 ** 20);
  await end();
});

test("a copy of a SendableLruCache has its capacity and its order", async () => {
  const { ask, end } = startObedient();
  const cache = new ArkTSUtils.SendableLruCache<string, number>(2);
  cache.put("a", 1);
  cache.put("b", 2);
  cache.get("a");
  const copy = await ask("echo", cache);
  copy.put("c", 3);
  assertEquals([copy.keys(), cache.keys()], [["a", "c"], ["b", "a"]]);
  await end();
});

test("a stream of numbers fits a small heap", { timeout: 60_000 }, async () => {
  assertEquals(await outputOf(new URL("./fixtures/flood.ts", import.meta.url)), "true");
});
