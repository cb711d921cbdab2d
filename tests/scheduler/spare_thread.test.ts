// A default pool runs three tasks at once on any machine, but starts no thread past the cores until it must.
import { test } from "node:test";
import { coreCount } from "../../src/platform/runtime.ts";
import { assertEquals } from "../assert.ts";
import { outputOf } from "../helpers/mod.ts";

const PROGRAM = new URL("./programs/three_tasks.ts", import.meta.url);

for (const way of ["sleeping", "spinning", "created"]) {
  test(`three tasks that wait for each other unseen all run: ${way}`, async () => {
    assertEquals(await outputOf(PROGRAM, { args: [way] }), coreCount() > 2 ? "3" : "2");
  });
}

for (const way of ["configured", "taskpool"]) {
  test(`the third thread starts at once: ${way}`, async () => {
    assertEquals(await outputOf(PROGRAM, { args: [way] }), "3");
  });
}
