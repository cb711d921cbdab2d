// deno-lint-ignore-file no-explicit-any
import { test } from "node:test";
import { MessageChannel } from "node:worker_threads";
import { collectGarbage, parallel } from "../../mod.ts";
import { assert, assertEquals, assertRejects, assertStrictEquals, assertStringIncludes } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";
import { all, Box, echo, makeUncloneable } from "./fixtures/tasks.ts";

const refusalOf = (...values: unknown[]): Promise<any> => assertRejects(async () => await parallel.run(all, ...values));

function detached() {
  const bytes = new Uint8Array(4);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  return bytes;
}

test("a value that cannot cross is named by its path", async () => {
  const callback = () => {};
  const cases: [unknown, string][] = [
    [callback, ""],
    [{ user: { callback } }, ".user.callback"],
    [[0, { "a b": [callback] }], '[1]["a b"][0]'],
    [new Map([["key", { callback }]]), '.get("key").callback'],
    [new Map<unknown, number>([[1, 1], [callback, 2]]), ".keys()[1]"],
    [new Set([1, callback]), ".values()[1]"],
    [Object.assign([], { 5: callback }), "[5]"],
  ];
  for (const [value, path] of cases) {
    const error = await refusalOf(1, value);
    assertEquals([error.name, error.code, error.path], ["DataCloneError", "ERR_DATA_CLONE", `argument 2${path}`]);
    assertStringIncludes(error.message, `argument 2${path}: function callback cannot be cloned`);
  }
  const error: any = await assertRejects(() => parallel.run(makeUncloneable));
  assertEquals([error.name, error.path], ["DataCloneError", "result.rows[1].done"]);
});

test("each kind of refusal says what was found", async () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const shrunk = new Uint8Array(new ArrayBuffer(8, { maxByteLength: 8 }), 4, 4);
  shrunk.buffer.resize(2);
  const { port1 } = new MessageChannel();
  const cases: [unknown, string][] = [
    [Symbol(), "symbol"],
    [Object(Symbol()), "Symbol"],
    [new Proxy({}, {}), "Proxy"],
    [new Proxy(new Box(), {}), "Proxy"],
    [proxy, "Proxy"],
    [Promise.resolve(), "Await it"],
    [new WeakMap(), "WeakMap"],
    [new WeakRef({}), "WeakRef"],
    [new URL("file:///a"), "URL"],
    [[].values(), "cannot be cloned"],
    [port1, "transfer"],
    [detached(), "detached"],
    [detached().buffer, "detached"],
    [shrunk, "outside its buffer"],
  ];
  for (const [value, text] of cases) {
    const error = await refusalOf({ value });
    assertEquals(error.path, "argument 1.value");
    assertStringIncludes(error.message, text);
  }
  port1.close();
});

test("a message past the size limit is refused before it is copied", async () => {
  const error = await refusalOf(new ArrayBuffer(2 ** 30 + 1));
  assertEquals([error.name, error.code], ["DataCloneError", "ERR_MESSAGE_TOO_LARGE"]);
});

test("a chain that getters make up without end is refused", { timeout: 60_000 }, async () => {
  const next = { get: () => endless(), enumerable: true };
  const endless = (): object => Object.defineProperty({}, "next", next);
  assertStringIncludes((await refusalOf(endless())).message, "nested at most 1000000 deep");
});

test("what a getter throws is the reason, and the next message is whole", async () => {
  const reason = new Error("from a getter");
  const shared = { n: 1 };
  const hostile = {
    shared,
    get value() {
      throw reason;
    },
  };
  assertStrictEquals(await refusalOf(hostile), reason);
  assertEquals(await parallel.run(echo, { shared }), { shared });
});

test("a getter may send messages and allocate while its object is being sent", async () => {
  const inner: Promise<unknown>[] = [];
  const rows = Array.from({ length: 30 }, (_, id) => ({
    id,
    get box() {
      inner.push(parallel.run(echo, [{ other: 1 }, { id: -id, box: null }]), collectGarbage());
      for (let i = 0; i < 2000; i++) new Box({ label: "litter" });
      return new Box({ label: `box ${id}` });
    },
  }));
  const back = await parallel.run(echo, rows) as typeof rows;
  back.forEach((row, id) => assertEquals([row.id, row.box.label], [id, `box ${id}`]));
  assertEquals((await Promise.all(inner))[58], [{ other: 1 }, { id: -29, box: null }]);
});

test("a getter that changes its own object cannot shift the fields", async () => {
  const value: Record<string, unknown> = {
    get a() {
      delete value.b;
      value.d = 4;
      return 1;
    },
    b: 2,
    c: 3,
  };
  const back: any = await parallel.run(echo, value);
  assertEquals([back.a, back.b, back.c, back.d], [1, undefined, 3, undefined]);
});

test("a getter that detaches a listed buffer fails the call", async () => {
  const [first, second] = [new ArrayBuffer(9 * 2 ** 20), new ArrayBuffer(8)];
  const value = {
    first,
    get later() {
      return structuredClone(first, { transfer: [first] }).byteLength;
    },
  };
  const send = async () => await parallel.with({ transfer: [second, first] }).run(echo, value);
  await assertRejects(send, Error, "detached");
  assertEquals(second.byteLength, 8);
});

test("__proto__ is a key like any other", async () => {
  const sent = JSON.parse('{ "__proto__": { "polluted": true }, "list": [] }');
  Object.defineProperty(sent.list, "__proto__", { value: { polluted: true }, enumerable: true });
  sent.error = Object.defineProperty(new Error(), "__proto__", { value: { polluted: true }, enumerable: true });
  const back: any = await parallel.run(echo, sent);
  for (const object of [back, back.list, back.error]) {
    assert(Object.hasOwn(object, "__proto__"));
    assertEquals(object.polluted, undefined);
  }
});

test("an object that only inherits from a Sendable class is not taken for one", async () => {
  for (const forged of [Object.create(Box.prototype), Object.create(new Box({ label: "real" }))]) {
    const outcome = await parallel.run(echo, { forged }).then((back: any) => back.forged, (error) => error);
    assert(!(outcome instanceof Box));
  }
});

test("with a full heap nothing is detached, and an error still arrives", { timeout: 60_000 }, async () => {
  const output = await outputOf(new URL("./fixtures/full_heap.ts", import.meta.url));
  assertEquals(output.split("\n"), ["ERR_HEAP_FULL 6291456", "TypeError too big to send E_BIG", "usable"]);
});
