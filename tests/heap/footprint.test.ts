import { test } from "node:test";
import { assert } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";

test("the heap's reservation does not make the engine put off collecting ordinary garbage", async () => {
  const mebibytes = Number(await outputOf(new URL("./fixtures/ordinary_garbage.ts", import.meta.url)));
  assert(mebibytes > 0 && mebibytes < 600, `${mebibytes} MiB were resident`);
});
