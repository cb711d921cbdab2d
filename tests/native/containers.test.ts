import assert from "node:assert";
import { test } from "node:test";
import { collectGarbage, collections, isSendable, toPlain } from "sendable";
import { loadAddon } from "sendable/native";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";
import { ARRAYBUFFER_EXPECTED, INVALID_ARG, NAME_EXPECTED, needsCompiler, probePath } from "./addons.ts";

const probe = probePath && loadAddon(probePath, import.meta);
const INT16 = 3, FLOAT64 = 8;

test("an addon makes objects, arrays and maps", needsCompiler, () => {
  const cell = new probe.Cell(1);
  const object = probe.createObject("text", cell);
  assert.ok(isSendable(object) && object.first === "text" && object.second === cell);
  assertEquals(probe.unwrap(probe.wrap(object, 5)), 5);
  assertEquals(toPlain(probe.createObject(1, 2, "named")), { first: 1, named: 2 });
  assertEquals([probe.createObject(1, {}), probe.createObject(1, 2, Symbol())], [INVALID_ARG, NAME_EXPECTED]);

  assert.ok(probe.createSquares() instanceof collections.Array);
  assertEquals([[...probe.createSquares()], [...probe.createSquares(4)]], [[], [0, 1, 4, 9]]);
  assertEquals(assertThrows(() => probe.createSquares(2 ** 40), RangeError).code, "ERR_HEAP_FULL");
  assertStrictEquals(probe.createMap().set("cell", cell).get("cell"), cell);
});

test("an addon writes and reads a shared buffer's own bytes", needsCompiler, async () => {
  const buffer = probe.createBuffer(16);
  await collectGarbage();
  assert.ok(buffer instanceof collections.ArrayBuffer);
  const view = probe.createView(INT16, 2, buffer, 2);
  assert.ok(view instanceof collections.Int16Array);
  assertEquals([...view], [0x0403, 0x0605]);
  view.fill(0);
  assertEquals([buffer, Uint8Array.of(2, 3).buffer, view].map((value) => probe.sumBuffer(value)), [136 - 18, 5, -1]);
  assertEquals([probe.createView(FLOAT64, 2, buffer, 0).length, probe.createBuffer(0).byteLength], [2, 0]);
  assertEquals(probe.createView(INT16, 1, new ArrayBuffer(8), 0), ARRAYBUFFER_EXPECTED);
  assertEquals(probe.createView(15, 1, buffer, 0), INVALID_ARG);
  assertThrows(() => probe.createView(INT16, 9, buffer, 0), RangeError);
});
