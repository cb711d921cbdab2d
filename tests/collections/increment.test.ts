import { throws } from "node:assert";
import { test } from "node:test";
import fc from "fast-check";
import { collections, freeze, parallel } from "../../mod.ts";
import { assertEquals } from "../assert.ts";
import { createLatch } from "../helpers/latch.ts";
import { count } from "./fixtures/counting.ts";

test("increment does what a get and a set do on a plain Map", () => {
  const key = fc.oneof(fc.nat(20), fc.constantFrom("a", "b", "", NaN, null, 5n));
  const by = fc.option(fc.oneof(fc.integer(), fc.constantFrom(0.5, -1.7e308, 1.7e308, NaN)), { nil: undefined });
  const check = (calls) => {
    const [map, model] = [new collections.Map(), new Map()];
    for (const [key, by] of calls) {
      model.set(key, (model.get(key) ?? 0) + (by ?? 1));
      assertEquals(map.increment(key, by), model.get(key));
    }
    assertEquals([...map], [...model]);
  };
  fc.assert(fc.property(fc.array(fc.tuple(key, by), { maxLength: 100, size: "max" }), check), { seed: 1 });
});

test("increment adds bigints, and refuses what it cannot add", () => {
  const map = new collections.Map([["text", "1"]]);
  assertEquals([map.increment("big", 2n), map.increment("big", 2n ** 70n)], [2n, 2n ** 70n + 2n]);
  throws(() => map.increment("text"), { code: "ERR_INVALID_ARG_TYPE", message: /"1", the value for .*"text"/ });
  throws(() => map.increment("big"), { code: "ERR_INVALID_ARG_TYPE" });
  throws(() => map.increment("new", "1"), { code: "ERR_INVALID_ARG_TYPE" });
  throws(() => map.increment({}), { code: 401 });
  throws(() => freeze(map).increment("new"), { code: "ERR_FROZEN" });
  assertEquals([...map], [["text", "1"], ["big", 2n ** 70n + 2n]]);
});

test("threads that increment at once each get a value of their own", async () => {
  const [map, latch] = [new collections.Map(), createLatch(2)];
  const seen = await Promise.all([0, 1].map(() => parallel.run(count, latch, map, 10_000)));
  assertEquals(new Set(seen.flat()).size, 20_000);
  assertEquals([map.size, map.get("all"), map.get("key 7")], [501, 20_000, 40]);
});
