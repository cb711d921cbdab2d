// What the language and node:assert make of shared values.
import assert from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import { MessageChannel } from "node:worker_threads";
import { ArkTSUtils, collections, isSendable, Mutex, parallel, Sendable, toSendable } from "../../mod.ts";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";
import { Admin, BY_CONTENT, BY_IDENTITY, Link, User } from "./fixtures/pairs.ts";
import { describe, makeStrangers } from "./fixtures/strangers.ts";

const plain = { name: "Ada", password: "s3cret", level: 1 };
const wide = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`key${index}`, index]));

// The first kinds of data get code of their own, and later ones share theirs.
function lateData() {
  for (let index = 0; index < 10; index++) toSendable({ [`other${index}`]: 0 });
  return toSendable({ ...plain, late: true });
}

// A class with many instances gets code of its own, a stock of cells, and another way to define its properties.
function lateInstance() {
  class Busy extends Sendable({ name: "Ada", password: "", level: 0 }) {}
  return Array.from({ length: 6000 }, () => new Busy({ level: 1, password: "s3cret" })).at(-1);
}

const RECORDS = {
  "an instance of a busy class": () => [lateInstance(), plain],
  "an instance": () => [new Admin({ name: "Ada" }), plain],
  "converted data": () => [toSendable(plain), plain],
  "parsed data": () => [ArkTSUtils.ASON.parse(JSON.stringify(plain)), plain],
  "data of a rare shape": () => [lateData(), { ...plain, late: true }],
  "a dictionary": () => [toSendable({ ...plain, ...wide }), { ...plain, ...wide }],
};

for (const [title, make] of Object.entries(RECORDS)) {
  test(`the fields of ${title} are own properties, in order`, () => {
    const [shared, expected] = make();
    assertEquals(Object.entries(shared), Object.entries(expected));
    assertEquals(Object.getOwnPropertyNames(shared), Object.keys(expected));
    const { name, ...rest } = shared;
    for (const copy of [{ ...shared }, Object.assign({}, shared), { name, ...rest }, structuredClone(shared)]) {
      assertEquals(copy, expected);
      assertEquals(Reflect.ownKeys(copy), Object.keys(expected));
    }
    assertEquals([Object.hasOwn(shared, "name"), Object.hasOwn(shared, "toString")], [true, false]);
  });

  test(`a field of ${title} cannot be deleted, hidden or added`, () => {
    const [shared, expected] = make();
    assertThrows(() => delete shared.password, TypeError);
    assertThrows(() => Object.defineProperty(shared, "name", { value: "Bob" }), TypeError);
    assertThrows(() => Object.defineProperty(shared, "other", { value: 1 }), TypeError);
    assertThrows(() => shared.other = 1, TypeError);
    assertEquals({ ...shared }, expected);
  });

  test(`Object.freeze stops this thread's writes to ${title}`, () => {
    const [shared, expected] = make();
    assertEquals(Object.isFrozen(shared), false);
    assertEquals(Object.isFrozen(Object.freeze(shared)), true);
    assertThrows(() => shared.level = 2, TypeError);
    assertThrows(() => shared.name = "Bob", TypeError);
    assertEquals([{ ...shared }, isSendable(shared)], [expected, true]);
  });
}

test("shared data equals the plain object, and prints as it does", () => {
  const source = { id: 1, owner: { name: "Ada" }, 7: null };
  assertEquals(toSendable(source), source);
  assertEquals(toSendable({ a: 1, b: 2 }), toSendable({ b: 2, a: 1 }));
  assertEquals(inspect(toSendable(source)), inspect(source));
});

for (const [title, make] of Object.entries(BY_CONTENT)) {
  test(`node:assert compares ${title} by content`, () => {
    assert.deepStrictEqual(make("Ada"), make("Ada"));
    assert.deepEqual(make("Ada"), make("Ada"));
    assert.notDeepStrictEqual(make("Ada"), make("Bob"));
    assert.notDeepEqual(make("Ada"), make("Bob"));
    if (assert.partialDeepStrictEqual) assertThrows(() => assert.partialDeepStrictEqual(make("Ada"), make("Bob")));
  });
}

for (const [title, make] of Object.entries(BY_IDENTITY)) {
  test(`${title} equals only itself`, () => {
    assert.notDeepStrictEqual(make("Ada"), make("Ada"));
    assert.notDeepEqual(make("Ada"), make("Ada"));
  });
}

test("a comparison sees what a collection holds now, in any order for a map or a set, and ends at a cycle", () => {
  const [one, other] = [new collections.Set([1, 2]), new collections.Set([2, 1])];
  assertEquals(one, other);
  other.add(3);
  assert.notDeepStrictEqual(one, other);
  const [left, right] = [new collections.Array(), new collections.Array()];
  for (const array of [left, right]) array.push(array);
  assertEquals(left, right);
});

test("what cannot be cloned as data is refused, and never becomes an empty object", () => {
  const { port1 } = new MessageChannel();
  const { Array, Map, Set, BitVector, ArrayBuffer } = collections;
  const values = [new Array(1), new Map(), new Set(), new BitVector(1), new ArrayBuffer(1), new Link(), new Mutex()];
  for (const value of [...values, toSendable({ list: [1] })]) {
    assertEquals(assertThrows(() => structuredClone(value)).name, "DataCloneError");
    assertThrows(() => port1.postMessage(value));
  }
  port1.close();
});

test("a lean class has the same fields, methods and guards, on its prototype", () => {
  class Tagged extends Sendable.lean(Link, { tag: 0 }) {}
  const link = new Tagged({ name: "b", next: new Link({ name: "a" }), tag: 1 });
  link.tag++;
  assertEquals(JSON.stringify(link), '{"name":"b","next":{"name":"a","next":null},"tag":2}');
  assertEquals([Object.hasOwn(link, "tag"), link instanceof Link, new Tagged(link).tag], [false, true, 2]);
  assertEquals(inspect(link.next).replaceAll('"', "'"), "Link { name: 'a', next: null }");
  assertThrows(() => link.other = 1, TypeError);
  assertThrows(() => Object.defineProperty(link, "tag", { value: 9 }), TypeError);
  assertThrows(() => Object.freeze(link).tag = 9, TypeError);
  assertEquals(link.tag, 2);
});

test("the last call decides whether a class is lean", () => {
  class Full extends Sendable(Link, { tag: 0 }) {}
  class Lean extends Sendable.lean(User, { tag: 0 }) {}
  class List extends Sendable.lean(collections.Array, { tag: 0 }) {}
  assertEquals({ ...new Full({ name: "a" }) }, { name: "a", next: null, tag: 0 });
  for (const lean of [new Lean(), new List(1)]) {
    assertEquals([++lean.tag, Object.hasOwn(lean, "tag")], [1, false]);
    assertThrows(() => structuredClone(lean));
  }
  assert.notDeepStrictEqual(Object.assign(new List(1), { tag: 1 }), new List(1));
});

test("fields are own properties in a thread that lacks the class, and lean ones are not", async () => {
  const [full, lean] = await parallel.run(makeStrangers);
  assertEquals([{ ...full }, JSON.stringify([full, lean])], [{ n: 1 }, '[{"n":1},{"n":2}]']);
  assertThrows(() => full.other = 1, TypeError, "has no field other");
  assertThrows(() => delete full.n, TypeError);
  assertThrows(() => structuredClone(lean));
  assertStrictEquals(await parallel.run(describe, toSendable({ n: 3 })), "n=3 true");
});
