import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { collections } from "../../mod.ts";
import { cellOfHandle } from "../../src/objects/handles/handles.ts";
import { assertEquals, assertGreater } from "../assert.ts";
import { fillLowAddresses } from "../heap/fixtures/high_addresses.ts";
import { tempFolder } from "../helpers/mod.ts";

test("collections work beyond the first 2 GiB of the heap", () => {
  fillLowAddresses();
  const bytes = new collections.Uint8Array(new TextEncoder().encode("far"));
  assertGreater(cellOfHandle(bytes) * 8, 2 ** 31);
  const path = join(tempFolder({}).path, "out");
  writeFileSync(path, bytes.subarray(1));
  assertEquals([new TextDecoder().decode(bytes.slice()), readFileSync(path, "utf8")], ["far", "ar"]);

  const keys = collections.Array.from({ length: 500 }, (_, n) => n % 2 ? `key ${n}` : `clé € ${n}`);
  const map = new collections.Map(keys.entries());
  keys.forEach((key, n) => map.set(key, n).delete(n));
  assertEquals([[...map.keys()], map.get("clé € 498"), keys.indexOf("key 499")], [[...keys], 498, 499]);
  const bits = new collections.BitVector(1000);
  bits.flipBitsByRange(100, 900);
  assertEquals(bits.getBitsByRange(99, 1000).getLastIndexOf(1, 0, 901), 800);
});
