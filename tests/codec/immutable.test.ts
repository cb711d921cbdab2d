import { deepStrictEqual, throws } from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import lodash from "lodash";
import { z } from "zod";
import * as sendable from "../../mod.ts";
import { collectEngineGarbage } from "../../src/platform/engine/gc.ts";
import { assert, assertEquals, assertFalse, assertLess, assertStrictEquals } from "../assert.ts";
import * as tasks from "./fixtures/immutables.ts";

const { Channel, collections, immutable, isSendable, parallel } = sendable;
sendable.configure({ maxThreads: 1 });

const key = fc.oneof(fc.constantFrom("a", "b", "__proto__", "0", "7", 'q"\\', "\ud800"), fc.string({ maxLength: 2 }));
const anyData = fc.anything({
  key,
  maxDepth: 4,
  withBigInt: true,
  withBoxedValues: true,
  withSet: true,
  values: [fc.double(), fc.integer(), key, fc.constantFrom(undefined, null, true, -0, new Date(5), /a+/gi)],
});
// Bun's deep comparison cannot pair up a Map's entries if two keys are equal objects, so these keys are strings.
const anyMap = fc.array(fc.tuple(key, anyData), { maxLength: 3 }).map((entries) => new Map(entries));

test("an immutable is what structuredClone makes, frozen, here and in another thread", async () => {
  const check = async (parts) => {
    const value = { parts, again: parts.map((part) => [part]) };
    const made = immutable(value);
    deepStrictEqual(made, structuredClone(value));
    deepStrictEqual(await parallel.run(tasks.describe, made), { copy: structuredClone(value), unfrozen: 0 });
    assertEquals(tasks.unfrozen(made), []);
    assert(made.parts.every((part, index) => Object.is(part, made.again[index][0])));
  };
  await fc.assert(fc.asyncProperty(fc.array(fc.oneof(anyData, anyMap)), check), { seed: 1, numRuns: 150 });
});

test("many records of many shapes, wide objects, holes and deep nesting all arrive", async () => {
  const shared = { name: "shared", ["__proto__"]: 1, id: 0 };
  const records = Array.from({ length: 2000 }, (_, id) => ({ name: `name ${id % 300}`, ["__proto__"]: [id], id }));
  const shapes = Array.from({ length: 600 }, (_, n) => ({ [`key ${n}`]: n, shared }));
  const wide = Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`k${n}`, { n }]));
  let deep = { end: [] };
  for (let level = 0; level < 150; level++) deep = level % 3 === 0 ? [deep, level] : { deep };
  // deno-lint-ignore no-sparse-arrays
  const value = { records, shapes, wide, deep, holes: [1, , 3], named: Object.assign([1], { name: "x" }) };
  const made = immutable(value);
  deepStrictEqual(await parallel.run(tasks.describe, made), { copy: value, unfrozen: 0 });
  assertStrictEquals(made.shapes[599].shared, made.shapes[0].shared);
});

test("any object may be the root, cycles are kept, and classes are not", async () => {
  const tree = new (class Tree {
    children = [];
  })();
  tree.children.push({ parent: tree });
  const made = await parallel.run(tasks.make, tree);
  assertStrictEquals(made.children[0].parent, made);
  assertStrictEquals(Object.getPrototypeOf(made), Object.prototype);
  for (const value of [{}, [], [[1]], new Map([[1, {}]]), new Set([1]), new Date(0), /x/g]) {
    const root = immutable(value);
    assert(isSendable(root));
    assertStrictEquals(await parallel.run(tasks.echo, root), root);
    deepStrictEqual(await parallel.run(tasks.describe, root), { copy: value, unfrozen: 0 });
  }
  for (const value of [1, "a", null, undefined, made, new tasks.Holder()]) assertStrictEquals(immutable(value), value);
});

test("every write throws, and a RegExp still matches", () => {
  const source = { list: [1], date: new Date(0), map: new Map([[1, 2]]), set: new Set([1]), pattern: /a/g };
  const { list, date, map, set, pattern } = immutable(source);
  const made = immutable(source);
  for (const write of [() => made.list = 1, () => made.other = 1, () => delete made.list, () => list.push(2)]) {
    throws(write, TypeError);
  }
  const calls = [[date, "setTime"], [date, "setUTCFullYear"], [map, "set"], [map, "clear"], [set, "add"]];
  for (const [object, name] of [...calls, [set, "delete"], [pattern, "compile"], [immutable(map), "delete"]]) {
    throws(() => object[name](1), { name: "TypeError", code: "ERR_FROZEN" });
  }
  assertEquals([pattern.test("aa"), pattern.lastIndex, "aa".replace(pattern, "b")], [true, 1, "bb"]);
  source.list.push(2);
  assertEquals(made.list, [1]);
});

test("ordinary code takes it for the plain data that it is", () => {
  const source = { name: "Ada", tags: ["a", "b"], size: { w: 1 } };
  const made = immutable(source);
  for (const view of [(v) => ({ ...v }), structuredClone, lodash.cloneDeep, JSON.stringify, inspect, Object.entries]) {
    deepStrictEqual(view(made), view(source));
  }
  assertEquals(
    sendable.ArkTSUtils.ASON.stringify(new tasks.Holder({ value: made })),
    JSON.stringify({ value: source, hits: 0 }),
  );
  deepStrictEqual(z.strictObject({ name: z.string(), tags: z.array(z.string()), size: z.any() }).parse(made), source);
  assert(Array.isArray(immutable([])) && lodash.isPlainObject(made) && sendable.isFrozen(made));
  assertStrictEquals(sendable.freeze(made), made);
  assertStrictEquals(sendable.toSendable({ made }).made, made);
  assertFalse(isSendable({ ...made }) || isSendable(made.tags) || isSendable(Object.create(made)));
});

test("toPlain gives a copy that can be changed, with the shared values inside converted too", () => {
  const holder = new tasks.Holder();
  holder.value = immutable({ list: new collections.Array(1, 2), at: new Date(0), map: new Map([[1, [2]]]), holder });
  for (const copy of [sendable.toPlain(holder.value), sendable.toPlain(holder).value]) {
    copy.at.setTime(5);
    copy.map.get(1).push(3);
    assertEquals([copy.list, copy.at, copy.map], [[1, 2], new Date(5), new Map([[1, [2, 3]]])]);
    assertStrictEquals(copy.holder.value, copy);
  }
  assertFalse(Object.isFrozen(sendable.toPlain(immutable([1]))));
  const date = new Date(0);
  holder.value = new collections.Array(immutable(date), immutable([date, date]));
  const [whole, [first, second]] = sendable.toPlain(holder).value;
  assertEquals([whole.setTime(1), first.setTime(2), second.getTime()], [1, 2, 2]);
});

test("fields, collections, channels and shared hold it by reference, and a part is copied", async () => {
  const made = immutable({ part: { n: 1 } });
  const holder = new tasks.Holder({ value: made });
  const channel = new Channel(1);
  channel.send(made);
  const held = [
    holder.value,
    new collections.Array(made).at(0),
    channel.receive(),
    sendable.shared(import.meta, "it", () => made),
  ];
  for (const value of [...held, (await parallel.run(tasks.echo, { inside: [made] })).inside[0]]) {
    assertStrictEquals(value, made);
  }
  assertEquals(new collections.Map([[made, 1]]).get(made), 1);
  assertEquals(await parallel.run(tasks.describeField, holder), { copy: { part: { n: 1 } }, unfrozen: 0 });
  assertEquals(await parallel.run(tasks.describe, made.part), { copy: { n: 1 }, unfrozen: 1 });
});

test("Sendables inside stay shared, typed arrays become shared, and errors keep their class", async () => {
  const [holder, bytes] = [new tasks.Holder(), Uint16Array.of(1, 2)];
  const made = immutable({ holder, bytes, same: bytes, task: tasks.echo, error: new tasks.Refused("no") });
  await parallel.run(tasks.hit, made);
  assertEquals([holder.hits, [...made.bytes], made.error.message], [1, [1, 2], "no"]);
  assert(made.bytes instanceof collections.Uint16Array && made.same === made.bytes && made.task === tasks.echo);
  assert(await parallel.run(tasks.isRefused, made));
  assert(immutable(bytes) instanceof collections.Uint16Array);
});

test("what can be neither copied nor frozen is refused with its path", () => {
  const refused = [() => {}, Symbol(), new DataView(new ArrayBuffer(1)), new SharedArrayBuffer(1), new WeakMap()];
  for (const part of refused) {
    throws(() => immutable({ list: [0, { part }] }), { code: "ERR_DATA_CLONE", path: "value.list[1].part" });
  }
  assertEquals(immutable({ list: [0] }), { list: [0] });
});

test("a long chain of immutables is built without recursion", async () => {
  let link = null;
  for (let n = 0; n < 10_000; n++) link = immutable({ previous: link });
  assertEquals(await parallel.run(tasks.lengthOfChain, link), 10_000);
});

test("a thread reuses its copy, though its engine has collected garbage since", async () => {
  const holder = await parallel.run(tasks.wrap, { n: 1 });
  assertFalse(tasks.hasMet(holder.value));
  await new Promise((resolve) => setTimeout(resolve, 1));
  collectEngineGarbage();
  assert(tasks.hasMet(holder.value));
});

test("immutables that nothing holds are freed", async () => {
  await sendable.collectGarbage();
  const before = sendable.heapStats().used;
  for (let n = 0; n < 20; n++) await parallel.run(tasks.hasMet, immutable({ text: "x".repeat(2 ** 20) }));
  await sendable.collectGarbage();
  assertLess(sendable.heapStats().used - before, 3 * 2 ** 20);
});
