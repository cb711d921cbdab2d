import { Buffer } from "node:buffer";
import { createWriteStream, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  BusinessError,
  collectGarbage,
  collections,
  configure,
  freeze,
  heapStats,
  isSendable,
  Sendable,
} from "../../mod.ts";
import { arktsView } from "../../src/collections/binary/typed_arrays.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assert, assertEquals, assertLess, assertStrictEquals, assertThrows } from "../assert.ts";
import { tempFolder } from "../helpers/mod.ts";

configure({ heapSize: 8 * 2 ** 20 });
enableHeapChecks();

const NAMES = Object.keys(collections).filter((name) => /\dArray|Clamped/.test(name));

/** Reuses all the heap's free memory for bytes that are not 0. */
function churn() {
  for (let i = 0; i < 300; i++) new collections.Uint8Array(i % 2 ? 100_000 : 5).fill(0xff);
}

test("each typed array is a real one, and what its methods make is shared too", () => {
  assertEquals(NAMES.length, 11);
  for (const name of NAMES) {
    const [Shared, Plain] = [collections[name], globalThis[name]];
    const values = name.startsWith("Big") ? [3n, -1n, 2n ** 63n, 0n] : [3, -1.5, 300, 2 ** 40];
    const calls = [
      (C) => new C(),
      (C) => new C(3),
      (C) => new C(values),
      (C) => new C(new Plain(values)),
      (C) => C.of(...values),
      (C) => new C(new collections.Array(...values)),
      (C) => new C({ length: 1, 0: values[0] }),
      (C) => C.from(new Set(values), (v) => v + v),
      (C) => new C(values).slice(1, -1),
      (C) => new C(values).sort(),
      (C) => new C(values).subarray(1).subarray(1),
      (C) => new C(values).subarray(4),
      (C) => new C(values).map((v) => -v),
      (C) => new C(values).filter((v) => v > 2),
    ];
    for (const create of calls) {
      const view = create(Shared);
      assert(view instanceof Shared && view instanceof Plain && isSendable(view) && ArrayBuffer.isView(view));
      assertEquals([...view], [...create(Plain)]);
    }
    assertEquals(Shared.BYTES_PER_ELEMENT, Plain.BYTES_PER_ELEMENT);
  }
});

test("views of one buffer share its bytes, and cannot be made outside it", () => {
  const buffer = new collections.ArrayBuffer(8);
  const [bytes, halves] = [new collections.Uint8Array(buffer), new collections.Uint16Array(buffer, 2, 2)];
  halves[1] = 0x0101;
  const copy = buffer.slice(4, -2);
  new collections.Uint8Array(halves.buffer, halves.byteOffset, 1)[0] = 7;
  assertEquals([[...bytes], [...new collections.Uint8Array(copy)]], [[0, 0, 7, 0, 1, 1, 0, 0], [1, 1]]);
  assertStrictEquals(arktsView(halves).buffer, buffer);
  assertEquals([arktsView(halves).byteOffset, arktsView(new Uint8Array(1))], [2, undefined]);
  for (const args of [[buffer, 1], [buffer, 10], [buffer, 2, 4], [buffer, -2], [bytes.buffer, 8, 1], [-1]]) {
    assertThrows(() => new collections.Int16Array(...args), RangeError);
  }
  const odd = new collections.ArrayBuffer(3);
  assertThrows(
    () => new collections.Int16Array(odd),
    RangeError,
    "byte length of Int16Array should be a multiple of 2",
  );
  assertThrows(() => bytes.set([1, 2], 7), RangeError, "The sum of srcLength and targetOffset");
  for (const ordinary of [new ArrayBuffer(4), new SharedArrayBuffer(4)]) {
    assertEquals(assertThrows(() => new collections.Uint8Array(ordinary), BusinessError).code, 401);
  }
  assertThrows(() => bytes.extra = 1, TypeError);
  assertThrows(() => freeze(bytes), TypeError, "typed array");
});

test("their methods refuse another receiver, and a write from inside a callback", () => {
  const view = new collections.Int16Array([3, 1, 2]);
  const writes = [
    () => view.fill(0),
    () => view.set([0]),
    () => view.sort(),
    () => view.reverse(),
    () => view.copyWithin(0, 1),
  ];
  for (
    const name of ["forEach", "map", "filter", "some", "every", "find", "findIndex", "reduce", "reduceRight", "sort"]
  ) {
    for (const write of writes) assertEquals(assertThrows(() => view[name](write), BusinessError).code, 10200201);
  }
  view.forEach((value, index) => view[index] = value + view.at(-1));
  assertEquals([...view.reverse()], [4, 3, 5]);
  for (const name of ["at", "slice", "map", "fill", "set", "sort", "toString", "values"]) {
    assertEquals(assertThrows(() => view[name].call({}), BusinessError, `The ${name} method`).code, 10200011);
  }
});

test("they work with Atomics, TextDecoder, files and streams", async () => {
  const counter = new collections.Int32Array(1);
  assertEquals([Atomics.add(counter, 0, 2), Atomics.wait(counter, 0, 0)], [0, "not-equal"]);
  const bytes = new collections.Uint8Array(new TextEncoder().encode("-héllo")).subarray(1);
  assertEquals(new TextDecoder().decode(bytes), "héllo");
  const path = join(tempFolder({}).path, "out");
  writeFileSync(path, bytes);
  await new Promise((resolve) => createWriteStream(path, { flags: "a" }).end(bytes).on("close", resolve));
  assertEquals(readFileSync(path, "utf8"), "héllohéllo");
});

test("a view has one handle, which is made again after it has been dropped", async () => {
  class Samples extends Sendable(collections.Float32Array, { rate: 0 }) {}
  const holder = new collections.Array(new collections.Uint8Array([1, 2, 3]).subarray(1), new Samples([0.5]));
  holder[1].rate = 8000;
  await collectGarbage();
  churn();
  assertStrictEquals(holder[0], holder[0]);
  assertEquals([[...holder[0]], [...holder[1]], holder[1].rate, holder[1] instanceof Samples], [
    [2, 3],
    [0.5],
    8000,
    true,
  ]);
});

test("an ordinary view keeps the shared bytes alive, and new buffers are zeroed", async () => {
  const toBuffer = (view) => Buffer.from(view.buffer, view.byteOffset, view.length);
  const chunks = [5, 100_000].map((size) => toBuffer(new collections.Uint8Array(size).fill(1)));
  await collectGarbage();
  churn();
  for (const chunk of chunks) assert(chunk.every((byte) => byte === 1));
  for (const size of [5, 100_000]) assert(new collections.Uint8Array(size).every((byte) => byte === 0));
  await collectGarbage();
  assertLess(heapStats().used, 2 ** 20);
});
