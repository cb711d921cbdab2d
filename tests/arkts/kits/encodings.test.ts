import { test } from "node:test";
import { collections, JSON as json, util } from "../../../arkts.ts";
import { assertEquals, assertMatch, assertNotEquals, assertRejects, assertThrows } from "../../assert.ts";

const codeOf = (action) => assertThrows(action).code;

test("JSON.parse reads integers as bigIntMode says, and leaves strings and fractions alone", () => {
  const text = '{"big":-9007199254740993,"list":[7,1.5,1e30],"text":"9007199254740993 \\" 1"}';
  const { DEFAULT, PARSE_AS_BIGINT, ALWAYS_PARSE_AS_BIGINT } = json.BigIntMode;
  const parsed = (bigIntMode) => Object.values(json.parse(text, undefined, { bigIntMode })).flat();
  const rest = [1.5, 1e30, '9007199254740993 " 1'];
  assertEquals(parsed(DEFAULT), [-9007199254740992, 7, ...rest]);
  assertEquals(parsed(PARSE_AS_BIGINT), [-9007199254740993n, 7, ...rest]);
  assertEquals(parsed(ALWAYS_PARSE_AS_BIGINT), [-9007199254740993n, 7n, ...rest]);
  function reviver(key, value) {
    return key === "a" ? value + this.b : key === "b" ? undefined : value;
  }
  assertEquals(json.parse('{"a":1,"b":2}', reviver, { bigIntMode: 2 }), { a: 3n });
  for (const bad of ["{1:2}", "[01]", "", 5]) assertEquals(codeOf(() => json.parse(bad, null, { bigIntMode: 2 })), 401);
});

test("JSON.stringify writes bigints, with either kind of replacer and with indentation", () => {
  const value = { id: 9007199254740993n, inner: [{ id: -1n, gone: 1 }], gone: new Date(0) };
  assertEquals(json.stringify(value, ["inner", "id"]), '{"inner":[{"id":-1}],"id":9007199254740993}');
  assertEquals(json.stringify([1n], (_, each) => each === 1n ? 2n : each, 1), "[\n 2\n]");
  assertEquals(json.stringify(new collections.Array(1n, "a")), '[1,"a"]');
  assertEquals(json.stringify(undefined), undefined);
  const error = Object.assign(new Error("lost"), { code: 1, secret: 2 });
  assertEquals(json.stringify([error, Object("a")], ["message", "code"]), '[{"message":"lost","code":1},"a"]');
  value.self = value;
  assertEquals(codeOf(() => json.stringify(value)), 401);
});

test("text is encoded and decoded, in pieces too", () => {
  const bytes = util.TextEncoder.create().encodeInto("\uFEFFaé😀");
  assertEquals([...bytes], [239, 187, 191, 97, 195, 169, 240, 159, 152, 128]);
  const decoder = util.TextDecoder.create("utf-8", { ignoreBOM: true });
  assertEquals(
    [...bytes].map((byte) => decoder.decodeToString(Uint8Array.of(byte), { stream: true })).join(""),
    "aé😀",
  );
  assertEquals(util.TextDecoder.create().decodeToString(new collections.Uint8Array(bytes)), "\uFEFFaé😀");
  assertEquals(new util.TextDecoder().decodeWithStream(bytes), "aé😀");
  assertEquals(new util.TextDecoder("gbk").decodeToString(Uint8Array.of(0xD6, 0xD0)), "中");
  assertEquals(codeOf(() => new util.TextDecoder("utf-8", { fatal: true }).decodeToString(Uint8Array.of(255))), 401);
  for (const [encoding, written, expected] of [["utf-8", 1, [97, 0, 0, 0]], ["UTF-16BE", 2, [0, 97, 0, 0]]]) {
    const dest = new Uint8Array(4);
    assertEquals({ ...new util.TextEncoder(encoding).encodeIntoUint8Array("a😀", dest) }, { read: 1, written });
    assertEquals([...dest], expected);
  }
  assertEquals([codeOf(() => new util.TextEncoder("gbk")), codeOf(() => new util.TextDecoder("none"))], [401, 401]);
});

test("Base64Helper has four forms, and refuses what is not Base64", async () => {
  const helper = new util.Base64Helper();
  const bytes = new Uint8Array(58).fill(255);
  const line = "/".repeat(76);
  const forms = { BASIC: `${line}/w==`, MIME: `${line}\r\n/w==\r\n` };
  forms.BASIC_URL_SAFE = `${"_".repeat(77)}w`;
  forms.MIME_URL_SAFE = `${"_".repeat(76)}\r\n_w\r\n`;
  for (const [name, text] of Object.entries(forms)) {
    assertEquals(await helper.encodeToString(bytes, util.Type[name]), text);
    assertEquals(helper.decodeSync(text, util.Type[name]), bytes);
  }
  assertEquals(await helper.decode(await helper.encode(bytes.subarray(56))), Uint8Array.of(255, 255));
  for (const bad of ["a b=", "abcde", "__8"]) assertEquals((await assertRejects(() => helper.decode(bad))).code, 401);
  assertEquals(codeOf(() => helper.encodeSync("text")), 401);
});

test("generateRandomUUID gives a new version 4 UUID", () => {
  assertMatch(util.generateRandomUUID(true), /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  assertNotEquals(util.generateRandomUUID(), util.generateRandomUUID());
});
