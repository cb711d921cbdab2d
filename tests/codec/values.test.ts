import { Buffer } from "node:buffer";
import { createSecretKey } from "node:crypto";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { MessageChannel } from "node:worker_threads";
import fc from "fast-check";
import { collectGarbage, parallel } from "../../mod.ts";
import { assert, assertEquals, assertInstanceOf, assertRejects, assertStrictEquals } from "../assert.ts";
import { assertSameGraph, graph } from "./fixtures/graphs.ts";
import { all, Box, echo, fill, greet } from "./fixtures/tasks.ts";

const roundTrip = <T>(value: T) => parallel.run(echo, value) as Promise<T>;

test("random graphs come back from a thread as structuredClone gives them", { timeout: 60_000 }, async () => {
  const property = fc.asyncProperty(graph, async (value) => {
    assertSameGraph(await roundTrip(value), structuredClone(value));
  });
  await fc.assert(property, { seed: 7, numRuns: 100 });
});

test("Sendables and exposed functions go by reference at any depth", async () => {
  const box = new Box({ label: "deep" });
  const back = await roundTrip({ list: [new Map([[box, new Set([echo])]])], error: new Error("x", { cause: box }) });
  const [[key, members]] = back.list[0];
  assertStrictEquals(key, box);
  assertStrictEquals([...members][0], echo);
  assertStrictEquals(back.error.cause, box);
});

test("a message keeps its Sendables alive", async () => {
  const pending = roundTrip(Array.from({ length: 2000 }, (_, i) => ({ box: new Box({ label: `box ${i}` }) })));
  await collectGarbage();
  for (let i = 0; i < 5000; i++) new Box({ label: "litter" });
  (await pending).forEach(({ box }, i) => assertEquals(box.label, `box ${i}`));
});

test("an object that two arguments share arrives once", async () => {
  const both = { n: 1 };
  const [first, second] = await parallel.run(all, [both], both) as [object[], object];
  assertStrictEquals(first[0], second);
});

test("holes, named properties and the length of an array are kept", async () => {
  const sparse = Object.assign([], { 0: "a", 4_000_000_000: "z" });
  const named = Object.assign(Array.from({ length: 100 }, (_, i) => i), { total: 4950 });
  const back = await roundTrip({ sparse, named, empty: new Array(7) });
  assertEquals([back.sparse.length, Object.keys(back.sparse)], [4_000_000_001, ["0", "4000000000"]]);
  assertEquals(back.named.total, 4950);
  assertEquals([back.empty.length, Object.keys(back.empty)], [7, []]);
});

test("a list 100,000 deep arrives whole", { timeout: 60_000 }, async () => {
  type Link = { i: number; next: Link[] };
  let list: Link = { i: 0, next: [] };
  for (let i = 1; i < 100_000; i++) list = { i, next: [list] };
  let expected = 100_000;
  for (let link = await roundTrip(list); link; link = link.next[0]) assert(link.i === --expected);
  assertEquals(expected, 0);
});

test("an instance of an ordinary class arrives as a plain object", async () => {
  class Tagged {
    box = new Box();
    get [Symbol.toStringTag]() {
      return "Tagged";
    }
  }
  const sent = new Tagged();
  const back = await roundTrip(sent);
  assertStrictEquals(Object.getPrototypeOf(back), Object.prototype);
  assertStrictEquals(back.box, sent.box);
});

test("values of another realm are known for what they are", async () => {
  const code = "({ list: [1], map: new Map([[1, /a/g]]), when: new Date(5), bytes: Int16Array.of(-2), n: Object(1n) })";
  assertSameGraph(await roundTrip(runInNewContext(code)), (0, eval)(code));
});

test("a Buffer stays a Buffer, and brings none of the pool with it", async () => {
  const pool = Buffer.alloc(Buffer.poolSize, "secret");
  const piece = pool.subarray(100, 105).fill("piece");
  const back = await parallel.with({ transfer: [pool.buffer] }).run(echo, piece) as Buffer;
  assertEquals(back.toString(), "piece");
  assert(!Buffer.from(back.buffer).includes("secretsecret"));
  assertEquals(piece.toString(), "piece");
});

test("a resizable buffer keeps its maximum, and each view whether it follows", async () => {
  for (const maxByteLength of [8, 32]) {
    const buffer = new ArrayBuffer(8, { maxByteLength });
    const follows = new Uint16Array(buffer).fill(7);
    const back = await roundTrip({ buffer, follows, fixed: new Uint16Array(buffer, 0, 4), data: new DataView(buffer) });
    assertEquals([...follows], [7, 7, 7, 7]);
    assertEquals([back.buffer.maxByteLength, ...back.fixed], [maxByteLength, 7, 7, 7, 7]);
    back.buffer.resize(4);
    assertEquals([back.follows.length, back.fixed.length, back.data.byteLength], [2, 0, 4]);
  }
});

test("a view of a SharedArrayBuffer shares it", async () => {
  for (const buffer of [new SharedArrayBuffer(8), new SharedArrayBuffer(8, { maxByteLength: 16 })]) {
    await parallel.run(fill, new Uint8Array(buffer, 2, 3), 9);
    assertEquals([...new Uint8Array(buffer)], [0, 0, 9, 9, 9, 0, 0, 0]);
  }
});

test("host objects cross as the runtime clones them", async () => {
  const key = createSecretKey(Buffer.from("abc"));
  const back = await roundTrip({ blob: new Blob(["text"]), key });
  assertEquals(await back.blob.text(), "text");
  assertEquals(back.key.export().toString(), "abc");
});

test("a transferred port works in the task", async () => {
  const { port1, port2 } = new MessageChannel();
  const heard = new Promise((resolve) => port1.once("message", resolve));
  await parallel.with({ transfer: [port2] }).run(greet, port2 as unknown as MessagePort);
  assertEquals(await heard, "hello");
  port1.close();
});

test("a transferred buffer is detached at once, small or large", async () => {
  for (const size of [16, 9 * 2 ** 20]) {
    const bytes = new Uint8Array(size).fill(3, -1);
    const unsent = new ArrayBuffer(4);
    const pending = parallel.with({ transfer: [bytes.buffer, unsent] }).run(echo, { bytes, tail: bytes.subarray(-2) });
    assertEquals([bytes.length, unsent.byteLength], [0, 0]);
    const back = await pending as { bytes: Uint8Array; tail: Uint8Array };
    assertEquals([back.bytes.length, ...back.tail], [size, 0, 3]);
    assertStrictEquals(back.tail.buffer, back.bytes.buffer);
  }
});

test("a call that fails detaches nothing", async () => {
  const [small, large] = [new ArrayBuffer(8), new ArrayBuffer(9 * 2 ** 20)];
  await assertRejects(async () => await parallel.with({ transfer: [small, large] }).run(all, small, large, () => {}));
  for (const bad of [{}, new SharedArrayBuffer(1), small]) {
    const send = async () =>
      await parallel.with({ transfer: [small, large, bad as ArrayBuffer] }).run(all, small, large);
    assertEquals((await assertRejects(send, Error, "transfer[2]")).name, "DataCloneError");
  }
  assertEquals([small.byteLength, large.byteLength], [8, 9 * 2 ** 20]);
});

test("WebAssembly memory, which cannot be detached, is copied", async () => {
  for (const initial of [1, 150]) {
    const bytes = new Uint8Array(new WebAssembly.Memory({ initial }).buffer).fill(1, 0, 1);
    const back = await parallel.with({ transfer: [bytes.buffer] }).run(echo, bytes);
    assertInstanceOf(back, Uint8Array);
    assertEquals([back[0], back.length, bytes.length], [1, initial * 65536, initial * 65536]);
  }
});
