import assert from "node:assert";
import { test } from "node:test";
import fc from "fast-check";
import { ArkTSUtils, collections, field, freeze, isSendable, Sendable, toPlain, toSendable } from "sendable";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";

const { ASON } = ArkTSUtils;
const { BigIntMode, ParseReturnType } = ASON;
const AS_MAPS = { parseReturnType: ParseReturnType.MAP };

function outcome(parse, text) {
  try {
    return { value: parse(text) };
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    return "refused";
  }
}

/** Equal in every number, key and order of keys. */
function describe(value) {
  return JSON.stringify(value, (_key, part) => {
    return typeof part === "number" ? `number ${Object.is(part, -0) ? "-0" : part}` : part;
  });
}

function assertAgrees(text) {
  const expected = outcome(JSON.parse, text);
  assertEquals(describe(outcome((text) => toPlain(ASON.parse(text)), text)), describe(expected), JSON.stringify(text));
  assertEquals(outcome((text) => ASON.parse(text, undefined, AS_MAPS), text) === "refused", expected === "refused");
  if (expected !== "refused") assertEquals(ASON.stringify(ASON.parse(text)), JSON.stringify(expected.value));
  return expected !== "refused";
}

const space = fc.constantFrom("", "", " ", "\n\t", "\r");
const number = fc.stringMatching(/^-?(0|[1-9][0-9]{0,20})(\.[0-9]{1,18})?([eE][+-]?[0-9]{1,3})?$/);
const pieces = [
  "a",
  "b",
  "1",
  "0",
  "é",
  "漢",
  "\ud83d",
  "\ude00",
  "\\n",
  '\\"',
  "\\\\",
  "\\/",
  "\\u0061",
  "\\ud800",
  "\\u00E9",
  "\\u0000",
  "\\u0022",
];
const string = fc.oneof(
  fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => `"${parts.join("")}"`),
  fc.constantFrom('"__proto__"', '"constructor"', '"toJSON"', '"toString"', '"then"', `"${"long ".repeat(60)}"`),
);
// V8 15's own parser takes any escaped key for a backslash, once it has seen a backslash in that place.
const key = string.filter((text) => !text.includes("\\\\"));
const { json } = fc.letrec((tie) => ({
  json: fc.tuple(space, tie("bare"), space).map((parts) => parts.join("")),
  bare: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom("true", "false", "null"),
    number,
    string,
    fc.array(tie("json"), { maxLength: 4 }).map((items) => `[${items}]`),
    fc.array(fc.tuple(space, key, space, fc.constant(":"), tie("json")), { maxLength: 11 })
      .map((members) => `{${members.map((parts) => parts.join(""))}}`),
  ),
}));

test("parse agrees with JSON.parse on generated text", () => {
  fc.assert(fc.property(json, (text) => assertAgrees(text)), { seed: 4, numRuns: 2000 });
});

test("parse accepts and refuses what JSON.parse does, after edits to valid text", () => {
  const inserts = fc.constantFrom("", ...'{}[],:"\\-+.eE01 tnu/\0\x1f\x7f\v\f\u00a0\ufeff\u2028\u0122\u0145');
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), inserts), { minLength: 1, maxLength: 2 });
  const counts = { true: 0, false: 0 };
  const property = fc.property(json, edits, (text, edits) => {
    for (const [place, cut, insert] of edits) {
      const at = place % (text.length + 1);
      text = text.slice(0, at) + insert + text.slice(at + cut);
    }
    counts[assertAgrees(text)]++;
  });
  fc.assert(property, { seed: 8, numRuns: 6000 });
  assert.ok(counts.true > 500 && counts.false > 500, JSON.stringify(counts));
});

test("parse agrees with JSON.parse at the edges", () => {
  // deno-fmt-ignore
  const texts = [
    "", " ", "[", "]", "{", "[1,]", "[,1]", "[1}", '{"a":1]', '{"a":1,}', '{"a"}', "{1:1}", "1 2", "1,", "[]]", "nul",
    "nulll", "-", "-0", "-0.0", "01", "-01", "1.", ".1", "1e", "1e+", "+1", "1e400", "-1e400", "-1.7e308", "5e-324",
    "9007199254740993", "0.000000000000001", "123456789012345", "1234567890123.45", "NaN", "'a'", '"', '"\\', '"\\u12"',
    '"\\x41"', '"\n"', "1\0", '"\0"', '{"b":1,"2":2,"a":3,"1":4,"b":5}', '{"":{"":[]}}', '{"4294967295":1,"7":2}',
    '[{"a\\"":1},{"a"":1}]', '[{"a\\\\":1},{"a\\":1}]', '[{"\\n":1},{"\n":1}]', '[{"ab":1},{"a":1},{"abc":1}]',
    `${" ".repeat(32766)}1`, `${" ".repeat(32767)}1`, `"${"é".repeat(70_000)}"`,
    `"${"a".repeat(4094)}😀${"b\\t".repeat(9000)}\ud800"`, '"\\é"', '"\\u00g0"', `"${"漢".repeat(70_000)}`,
  ];
  for (const text of [...texts, null, 12, true, undefined, ["1"], {}]) assertAgrees(text);
  assertThrows(() => ASON.parse(Symbol()), TypeError);
});

test("a syntax error says what was expected, and where", () => {
  const error = assertThrows(() => ASON.parse('{"a": 1 "b": 2}'), SyntaxError, 'expected "," or "}"');
  assert.match(error.message, /at position 8/);
  assertEquals(error.code, "ERR_INVALID_JSON");
  assertThrows(() => ASON.parse("{"), SyntaxError, "Unexpected Object Prop in JSON: expected a key");
  assertThrows(() => ASON.parse('{"a"}', undefined, AS_MAPS), SyntaxError, 'Unexpected MAP in JSON: expected ":"');
});

test("the result is shared, and its keys are fixed", () => {
  const parsed = ASON.parse('{"list":[1,{"deep":null}],"name":"Ada"}');
  assert.ok(isSendable(parsed) && parsed.list instanceof collections.Array);
  parsed.name = parsed.list;
  assertStrictEquals(parsed.name, parsed.list);
  assertThrows(() => parsed.other = 1, TypeError);
  assertEquals(assertThrows(() => parsed.name = {}, TypeError, "name").code, "ERR_NOT_SENDABLE");
});

test("objects behave alike whether their shape is common, rare or huge", () => {
  const keysOf = (count, tag) => Array.from({ length: count }, (_, index) => `${tag}${index}`);
  const records = [];
  for (let shape = 0; shape < 20; shape++) records.push(keysOf(3, `rare${shape}`));
  records.push(...Array(2500).fill(keysOf(2, "common")), keysOf(1000, "huge"));
  const source = records.map((keys) => Object.fromEntries(keys.map((key, index) => [key, index])));
  const parsed = ASON.parse(JSON.stringify(source));
  records.forEach((keys, index) => {
    const object = parsed.at(index);
    const last = keys.at(-1);
    assertEquals([object[last], last in object, "absent" in object, object.absent], [
      keys.length - 1,
      true,
      false,
      undefined,
    ]);
    object[last] = source[index][last] = "changed";
    const listed = [];
    for (const key in object) listed.push(key);
    assertEquals(listed, keys);
    assertEquals(JSON.stringify(object), JSON.stringify(source[index]));
    if (index > 30 && index < 2490) return;
    assertThrows(() => object.absent = 1, TypeError, "not extensible");
    assertThrows(() => freeze(object)[last] = 1, TypeError, last);
  });
  assertThrows(() => Reflect.get(parsed.at(-1), "huge999", parsed.at(19)), TypeError);
  assertThrows(() => Reflect.set(parsed.at(19), "rare192", 1, {}), TypeError);
});

test("__proto__ is a key like any other", () => {
  const text = '{"__proto__":{"polluted":true}}';
  const parsed = ASON.parse(text);
  assertEquals([parsed.__proto__.polluted, parsed.polluted, {}.polluted], [true, undefined, undefined]);
  assertStrictEquals(Object.getPrototypeOf(toPlain(parsed)), Object.prototype);
  for (const value of [parsed, toPlain(parsed), toSendable(JSON.parse(text)), ASON.parse(text, undefined, AS_MAPS)]) {
    assertEquals(ASON.stringify(value), text);
  }
});

test("integers are exact when asked", () => {
  const text = "[1,-0,9007199254740991,9007199254740992,-112233445566778899001,1.5,2.0,1e20]";
  const read = (bigIntMode) => toPlain(ASON.parse(text, undefined, { bigIntMode }));
  assert.deepStrictEqual(read(BigIntMode.DEFAULT), JSON.parse(text));
  const big = [9007199254740992n, -112233445566778899001n, 1.5, 2, 1e20];
  assert.deepStrictEqual(read(BigIntMode.PARSE_AS_BIGINT), [1, -0, 9007199254740991, ...big]);
  assert.deepStrictEqual(read(BigIntMode.ALWAYS_PARSE_AS_BIGINT), [1n, 0n, 9007199254740991n, ...big]);
  const long = "7".repeat(1000);
  assertEquals(ASON.stringify(ASON.parse(long, undefined, { bigIntMode: BigIntMode.PARSE_AS_BIGINT })), long);
});

test("every object can be a map", () => {
  const map = ASON.parse('{"b":{"c":[{}]},"1":1,"b":{"d":[{}]},"":0}', undefined, AS_MAPS);
  assertEquals([...map.keys()], ["b", "1", ""]);
  assert.ok(map.get("b").get("d").at(0) instanceof collections.Map);
  assertEquals(ASON.stringify(map.set("new", 2)), '{"b":{"d":[{}]},"1":1,"":0,"new":2}');
});

test("a reviver and unknown options are refused", () => {
  assertThrows(() => ASON.parse("1", () => 1), TypeError, "reviver only supports undefined for SENDABLE_JSON");
  assertThrows(() => ASON.parse("1", undefined, { bigIntMode: 3 }), TypeError, "PARSE_AS_BIGINT");
  assertThrows(() => ASON.parse("1", undefined, { parseReturnType: "MAP" }), TypeError, "parseReturnType");
});

test("nesting and size have limits", () => {
  const deep = "[".repeat(200_000) + "]".repeat(200_000);
  assertEquals(ASON.stringify(ASON.parse(deep)), deep);
  assertEquals(
    assertThrows(() => ASON.parse("[".repeat(5e6)), RangeError, "4,000,000 levels").code,
    "ERR_OUT_OF_RANGE",
  );
  assertThrows(() => ASON.parse("1".repeat(4e5), undefined, { bigIntMode: 1 }), RangeError, "300,000 digits");
  assertThrows(() => ASON.stringify(new Array(2 ** 32 - 1)), RangeError, "100,000,000 values");
});

test("stringify agrees with JSON.stringify on ordinary values", () => {
  const values = fc.anything({ withBoxedValues: true, withDate: true, withTypedArray: true, withSparseArray: true });
  const agrees = (value) => ASON.stringify(value) === JSON.stringify(value);
  fc.assert(fc.property(values, agrees), { seed: 15, numRuns: 1000 });
  const named = { toJSON: (key) => `at ${key}` };
  assert.ok([named, { named, list: [named, () => {}, Symbol()], gone: () => {} }, Symbol(), () => {}].every(agrees));
});

test("stringify writes bigints, maps, sets and shared objects", () => {
  class Point extends Sendable({ x: 1n, gone: undefined, tags: field(() => new collections.Set(["a", 2])) }) {}
  class Money extends Sendable({ cents: 250 }) {
    toJSON() {
      return `$${this.cents / 100}`;
    }
  }
  const map = new Map([[1, new Set([Object(2n), [3]])], [null, new Point()], ["gone", undefined]]);
  assertEquals(ASON.stringify(map), '{"1":[2,[3]],"null":{"x":1,"tags":["a",2]}}');
  assertEquals(ASON.stringify(toSendable([new Money(), undefined, Uint8Array.of(7)])), '["$2.5",null,{"0":7}]');
});

test("stringify refuses a cycle at any depth, and allows repeats", () => {
  for (const [before, length] of [[0, 1], [0, 100], [100, 1], [20, 10]]) {
    const nodes = Array.from({ length: before + length }, () => ({}));
    nodes.forEach((node, index) => node.next = nodes[index + 1] ?? nodes[before]);
    for (const value of [nodes[0], toSendable(nodes[0])]) {
      assertThrows(
        () => ASON.stringify(value),
        TypeError,
        "stack contains value, usually caused by circular structure",
      );
    }
    const leaf = { n: 1 };
    nodes.at(-1).next = [leaf, leaf];
    assertEquals(ASON.stringify(toSendable(nodes[0])), JSON.stringify(nodes[0]));
  }
});
