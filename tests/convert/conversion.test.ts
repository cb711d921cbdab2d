import assert from "node:assert";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { collections, expose, field, isSendable, Mutex, Sendable, toPlain, toSendable } from "sendable";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";

class Account extends Sendable({ owner: "", mutex: field(() => new Mutex()), onChange: field(() => audit) }) {}

function audit() {}

expose(import.meta, { Account, audit });

test("any data survives the round trip", () => {
  const data = fc.anything({
    withBigInt: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    stringUnit: "binary",
  });
  const property = fc.property(data, (value) => {
    const shared = toSendable(value);
    assert.ok(isSendable(shared));
    assertEquals(fc.stringify(toPlain(shared)), fc.stringify(value));
  });
  fc.assert(property, { seed: 16, numRuns: 1500 });
});

test("each kind of container becomes its shared counterpart", () => {
  const source = { list: [1, , -1.7e308], map: new Map([[NaN, 1]]), set: new Set([2n]), bytes: Buffer.from("hi") };
  const shared = toSendable({ ...source, buffer: Uint8Array.of(1, 2).buffer });
  const classes = { list: "Array", map: "Map", set: "Set", bytes: "Uint8Array", buffer: "ArrayBuffer" };
  for (const [key, name] of Object.entries(classes)) assert.ok(shared[key] instanceof collections[name], key);
  assertEquals([shared.map.get(NaN), shared.set.has(2n)], [1, true]);
  const plain = toPlain(shared);
  shared.bytes[0] = 0;
  assert.deepStrictEqual(plain.list, [1, undefined, -1.7e308]);
  assert.deepStrictEqual([plain.bytes, plain.bytes.buffer.byteLength], [Uint8Array.of(104, 105), 2]);
  assert.ok(plain.buffer instanceof ArrayBuffer);
  assertEquals([...new Uint8Array(plain.buffer)], [1, 2]);
});

test("cycles and repeated references are kept in both directions", () => {
  const bytes = new Uint8Array(1);
  const root = { list: [], map: new Map(), set: new Set(), bytes: [bytes, bytes] };
  root.list.push(root, root.list);
  root.map.set(root, root.map);
  root.set.add(root.set);
  for (const copy of [toSendable(root), toPlain(toSendable(root))]) {
    assert.ok(copy !== root && copy.list[0] === copy && copy.list[1] === copy.list);
    assert.ok(copy.map.get(copy) === copy.map && copy.set.has(copy.set) && copy.bytes[0] === copy.bytes[1]);
  }
});

test("what is Sendable already is used as it is, and what has no plain form stays", () => {
  const account = new Account({ owner: "Ada" });
  assertStrictEquals(toSendable(account), account);
  assertStrictEquals(toSendable({ account }).account, account);
  assertStrictEquals(toSendable([audit]).at(0), audit);
  const plain = toPlain(account);
  assertEquals(Object.keys(plain), ["owner", "mutex", "onChange"]);
  assert.ok(
    Object.getPrototypeOf(plain) === Object.prototype && plain.mutex === account.mutex && plain.onChange === audit,
  );
  for (const value of [1, "a", null, undefined, plain]) assertStrictEquals(toPlain(value), value);
});

test("a subclass of a collection gives its elements and its fields", () => {
  class Page extends Sendable(collections.Array, { total: 9 }) {}
  assert.deepStrictEqual(toPlain(new Page("a", "b")), Object.assign(["a", "b"], { total: 9 }));
});

test("what cannot be shared is refused with its path", () => {
  class Ordinary {}
  let deep = { when: new Date() };
  for (let level = 0; level < 100_000; level++) deep = { next: deep };
  const cases = [
    [new Date(), "value: it is a Date"],
    [{ users: [{}, { born: new Date() }] }, "value.users[1].born: it is a Date, which cannot be shared. Store its"],
    [{ "a b": new Map([["key", () => {}]]) }, 'value["a b"].get("key"): it is a function'],
    [new Map([[1, 1], [/x/, 1]]), "value.keys()[1]: it is a RegExp"],
    [new Map([[{}, Promise.resolve()]]), "value.values()[0]: it is a Promise"],
    [new Set([1, Symbol()]), "value.values()[1]: it is a symbol"],
    [[new Ordinary()], "value[0]: it is an Ordinary"],
    [[new Error()], "an Error"],
    [[new WeakMap()], "a WeakMap"],
    [[new DataView(new ArrayBuffer(1))], "a DataView"],
    [[new SharedArrayBuffer(1)], "a SharedArrayBuffer"],
    [[Object(1)], "a Number"],
    [deep, ".next ... .next"],
  ];
  for (const [value, text] of cases) {
    const error = assertThrows(() => toSendable(value), TypeError, text);
    assert.ok(error.code === "ERR_NOT_SENDABLE" && error.message.length < 400);
  }
});

test("objects of other realms, and with no prototype, are plain", () => {
  const foreign = runInNewContext("({ list: [new Map([[1, new Set([{}])]])], bytes: new Int8Array(1) })");
  const expected = { list: [new Map([[1, new Set([{}])]])], bytes: new Int8Array(1) };
  assert.deepStrictEqual(toPlain(toSendable(foreign)), expected);
  assert.deepStrictEqual(toPlain(toSendable(Object.assign(Object.create(null), { a: 1 }))), { a: 1 });
});

test("getters and proxies may do anything", () => {
  const list = [0, 1, 2];
  let reads = 0;
  const meddler = {
    get first() {
      reads++;
      delete this.second;
      list.length = 0;
      return toSendable({ inner: [new Account().owner] });
    },
    second: 2,
  };
  const backwards = new Proxy({ 1: "one", 2: "two" }, { ownKeys: () => ["2", "1"] });
  const expected = [{ first: { inner: [""] }, second: undefined }, [], { 1: "one", 2: "two" }];
  assert.deepStrictEqual(toPlain(toSendable([meddler, list, backwards])), expected);
  assertEquals(reads, 1);

  const thrower = new Proxy({}, { get: () => assert.fail("trapped"), ownKeys: () => assert.fail("listed") });
  assertThrows(() => toSendable({ thrower }), Error, "listed");
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  assertThrows(() => toSendable([proxy]), TypeError);
  assertEquals(toSendable(new Proxy([], { get: (_, key) => key === "length" ? -1 : undefined })).length, 0);
  assertThrows(() => toSendable(new Array(2 ** 32 - 1)), RangeError, "100,000,000 values");
  assertEquals(toSendable({ after: 1 }).after, 1);
});

test("keys that name inherited members are data", () => {
  const text = '{"constructor":1,"toString":2,"toJSON":3,"hasOwnProperty":4,"__proto__":5,"length":6}';
  const shared = toSendable(JSON.parse(text));
  assertEquals([shared.constructor, shared.toString, shared.__proto__], [1, 2, 5]);
  assertEquals(JSON.stringify(toPlain(shared)), text);
});

test("toPlain converts inside ordinary containers at any depth, and changes none of them", () => {
  const list = toSendable([1, { n: 2 }]);
  const date = new Date();
  const make = (list) => {
    const value = { list, deep: [[{ list }]], map: new Map([[list, list[1]]]), set: new Set([list]), date, zero: -0 };
    return Object.assign(value, { self: value });
  };
  const source = make(list);
  const copy = toPlain(source);
  assertEquals(copy, make([1, { n: 2 }]));
  assert.ok(copy.self === copy && copy.deep[0][0].list === copy.list && copy.map.get(copy.list) === copy.list[1]);
  assert.ok(copy.date === date && source.list === list);

  let chain = { list };
  for (let depth = 0; depth < 50_000; depth++) chain = { chain };
  for (chain = toPlain(chain); chain.chain;) chain = chain.chain;
  assertEquals(chain.list, [1, { n: 2 }]);
});
