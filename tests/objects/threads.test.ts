// Objects that reach a thread before their classes do.
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { collectGarbage, configure, heapStats, isFrozen, parallel, Sendable } from "../../mod.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { until } from "../helpers/latch.ts";
import { Late } from "./fixtures/awaiting.ts";
import { Figure as Circle } from "./fixtures/circle.ts";
import { triple } from "./fixtures/helper.ts";
import { early, Shape, Stack } from "./fixtures/shapes.ts";
import { Figure as Square } from "./fixtures/square.ts";
import * as visitors from "./fixtures/visitors.ts";

configure({ maxThreads: 1 });

/** Hides `inner` deeper than anything looks before a task starts. */
function bury(inner) {
  for (let depth = 0; depth < visitors.DEPTH; depth++) inner = new Shape({ inner });
  return inner;
}

test("an object that was made before its class was exposed has its methods", async () => {
  assertEquals(await parallel.run(visitors.area, early), 0);
});

test("an argument's class is loaded before the task starts, also for a collection's subclass", async () => {
  assertEquals(await parallel.run(visitors.area, new Square()), "square");
  assertEquals(await parallel.run(visitors.peek, new Stack(1, 2, 3)), [3, "stack", 3]);
});

test("a class that is met later is loaded on demand, and is not confused with its namesake", async () => {
  const circle = new Circle();
  assertEquals(await parallel.run(visitors.innermost, bury(circle), "area"), [2, 2, "circle"]);
  assertEquals(circle.size, 3);
});

test("a result's class is loaded before it is delivered", async () => {
  const triangle = await parallel.run(visitors.makeTriangle);
  assertEquals([triangle.area(), triangle instanceof Shape, triangle instanceof Square], ["triangle", true, false]);
});

test("where a class cannot be loaded on demand its fields work, and the error names its module", async () => {
  assertEquals(await parallel.run(visitors.innermost, bury(new Late())), [5, 5, undefined]);
  const error = await assertRejects(
    () => parallel.run(visitors.innermost, bury(new Late()), "area"),
    Error,
    "awaiting.",
  );
  assertEquals(error.code, "ERR_MODULE_NOT_LOADED");
});

test("a handle that was made without its class becomes an instance once the class is there", async () => {
  assertEquals(await parallel.run(visitors.meetThenImport, bury(new Late())), [true, true, "late"]);
});

test("a class that is not exposed shares its fields, and its methods say how to get them", async () => {
  class Private extends Sendable({ size: 7 }) {
    area() {}
  }
  assertEquals(await parallel.run(visitors.innermost, bury(new Private())), [7, 7, undefined]);
  await assertRejects(() => parallel.run(visitors.area, new Private()), TypeError, "expose(import.meta, { Private })");
});

test("an exposed function in a field can be called in any thread", async () => {
  assertEquals(await parallel.run(visitors.call, new Shape({ inner: triple }), 5), 15);
});

test("one thread's freeze holds in all", async () => {
  const shape = new Shape();
  assertEquals([await parallel.run(visitors.freezeAndTell, shape), isFrozen(shape)], [true, true]);
  assertThrows(() => shape.name = "thawed", TypeError, "frozen");
});

test("a settled task keeps no argument, whether it resolved, rejected or was cancelled", async () => {
  await collectGarbage();
  const before = heapStats().used;
  const big = () => new Shape({ name: "x".repeat(2 ** 22) });
  const controller = new AbortController();
  const results = Promise.allSettled([
    parallel.run(visitors.area, big()),
    parallel.run(visitors.peek, big()),
    parallel.with({ signal: controller.signal }).run(visitors.area, big()),
    parallel.run(visitors.area, { plain: big() }),
  ]).then((outcomes) => outcomes.map(({ status }) => status));
  controller.abort("no");
  assertEquals(await results, ["fulfilled", "rejected", "rejected", "rejected"]);
  await until(async () => (await collectGarbage(), heapStats().used < before + 2 ** 21));
});

test("each caller has its own async store after a task", async () => {
  const storage = new AsyncLocalStorage();
  const after = (name) => storage.run(name, () => parallel.run(triple, 1).then(() => storage.getStore()));
  assertEquals(await Promise.all([after("one"), after("two")]), ["one", "two"]);
  assert(storage.getStore() === undefined);
});
