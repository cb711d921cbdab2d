// test-tier: full
import { test } from "node:test";
import fc from "fast-check";
import { assert, assertEquals, assertInstanceOf, assertThrows } from "../assert.ts";
import { clone, decode, encode } from "./fixtures/bare_codec.ts";
import { assertSameGraph, graph } from "./fixtures/graphs.ts";

const seed = 20240611;
const options = { timeout: 100_000 };

test("random graphs arrive as structuredClone gives them", options, () => {
  const property = fc.property(graph, (value) => assertSameGraph(clone(value), structuredClone(value)));
  fc.assert(property, { seed, numRuns: 400 });
});

test("objects are the same once their key list has a compiled builder", options, () => {
  const keys = ["__proto__", "constructor", '"]; throw 1; //', "\u2028", "\ud800", "1", "", "a"];
  const property = fc.property(fc.shuffledSubarray(keys), (chosen) => {
    const records = Array.from({ length: 250 }, (_, i) => Object.fromEntries(chosen.map((key) => [key, { i }])));
    assertSameGraph(clone(records), records);
  });
  fc.assert(property, { seed, numRuns: 25 });
});

test("a message with more key lists than the format numbers is still whole", () => {
  const records = Array.from({ length: 3000 }, (_, i) => ({ [`key${i % 1100}`]: i, [`other${i % 7}`]: [i] }));
  for (let i = 0; i < 2; i++) assertSameGraph(clone(records), records);
});

test("every truncation of a message is refused", options, () => {
  const property = fc.property(graph, fc.nat(), (value, cut) => {
    const bytes = encode([value, new RangeError("x", { cause: value })]);
    const error = assertThrows(() => decode(bytes.subarray(0, cut % bytes.length)), Error);
    assertEquals((error as { code?: string }).code, "ERR_MALFORMED_MESSAGE");
  });
  fc.assert(property, { seed, numRuns: 150 });
});

test("damaged messages give a value or an error, and change no prototype", options, () => {
  const prototypes = [Object, Array, Error, Map, Function].map((type) => type.prototype);
  // As lists: Node 24 compares an object's `constructor` by identity, and here that is a descriptor.
  const describe = (object: object) =>
    Reflect.ownKeys(object).map((key) => [key, Object.getOwnPropertyDescriptor(object, key)]);
  const before = prototypes.map(describe);
  const damage = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(30), fc.nat(255))), { minLength: 1, maxLength: 4 });
  let refused = 0;
  const property = fc.property(graph, fc.array(damage, { minLength: 20, maxLength: 20 }), (value, trials) => {
    const whole = encode([new AggregateError([new TypeError("inner")]), value]);
    for (const changes of trials) {
      const bytes = whole.slice();
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      try {
        decode(bytes);
      } catch (error) {
        assertInstanceOf(error, Error);
        assert(!/call stack/.test(error.message), error.message);
        refused++;
      }
    }
  });
  fc.assert(property, { seed, numRuns: 100 });
  assert(refused > 100);
  assertEquals(prototypes.map(describe), before);
});

test("a run of any one tag cannot overflow the reader's stack", () => {
  for (let tag = 0; tag < 0x40; tag++) {
    for (const pattern of [[tag], [tag, 0], [tag, 0x40], [tag, 1, 0, 0, 0]]) {
      const bytes = Uint8Array.from({ length: 100_000 }, (_, i) => pattern[i % pattern.length]);
      const error = assertThrows(() => decode(bytes), Error);
      assert(!/call stack/.test(error.message), `tag ${tag}: ${error.message}`);
    }
  }
});
