// Strings come back whole by every route, whichever cache or way of copying their length and content lead to.
import { test } from "node:test";
import { ArkTSUtils, Channel, collectGarbage, collections, heapStats, Sendable } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assert, assertEquals, assertLess } from "../assert.ts";

class Note extends Sendable({ text: "" }) {}

enableHeapChecks();

function assertSurvives(text) {
  const channel = new Channel(2);
  // The second message has its text one byte further on.
  channel.send([text]);
  channel.send([0, text]);
  const copies = {
    field: new Note({ text }).text,
    key: [...new collections.Map([[text, 0]]).keys()][0],
    json: ArkTSUtils.ASON.parse(JSON.stringify([text, "\u0100"])).at(0),
    message: channel.receive()[0],
    shifted: channel.receive()[1],
  };
  for (const [route, copy] of Object.entries(copies)) assert(copy === text, `${route}, ${text.length} units`);
}

test("short strings that differ in one unit, or only in length, are kept apart", async () => {
  for (let round = 0; round < 2; round++) {
    for (const length of [...Array(20).keys(), 63, 64, 65]) {
      for (const filler of ["\0", "a", "\xff"]) {
        const text = filler.repeat(length);
        assertSurvives(text);
        for (let at = 0; at < length; at += at < 20 ? 1 : 21) {
          for (const unit of "b\u0161") assertSurvives(text.slice(0, at) + unit + text.slice(at + 1));
        }
      }
    }
    // This frees the cells that the next round would otherwise use again.
    await collectGarbage();
  }
});

test("long text survives at each length where the way of copying changes", () => {
  for (const length of [199, 200, 201, 4096, 4097, 2 ** 15, 2 ** 15 + 1, 2 ** 16 + 4097]) {
    const ascii = Array.from({ length: length - 1 }, (_, at) => String.fromCharCode(48 + at % 41)).join("");
    for (const unit of ["z", "é", "€", "\ud800"]) [ascii + unit, unit + ascii].forEach(assertSurvives);
    // Engines keep this with two bytes for each unit, though one would do.
    assertSurvives(`€${ascii}é`.slice(1));
  }
});

test("a short string that is stored again and again takes its room once", async () => {
  const names = Array.from({ length: 100_000 }, (_, index) => `name ${index % 10}`);
  await collectGarbage();
  const before = heapStats().used;
  const [array, parsed] = [collections.Array.from(names), ArkTSUtils.ASON.parse(JSON.stringify(names))];
  await collectGarbage();
  // An element takes 8 bytes, and a string of its own would take 32 more.
  assertLess(heapStats().used - before, 2 * names.length * 20);
  assertEquals([[...array], [...parsed]], [names, names]);
});

test("an update finds its own key after a callback has used others", () => {
  const [counts, other] = [new collections.Map(), new collections.Map()];
  let calls = 0;
  for (let index = 0; index < 200; index++) {
    counts.update(`key ${index % 100}`, (count = 0) => (other.set(`key ${++calls}`, "value"), count + 1));
  }
  assertEquals([...counts], Array.from({ length: 100 }, (_, index) => [`key ${index}`, 2]));
  assertEquals(calls, 200);
});
