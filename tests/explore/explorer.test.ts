// test-tier: full
import { test } from "node:test";
import { assertEquals, assertRejects } from "../assert.ts";
import { explore } from "./explorer.ts";

const faulty = new URL("./fixtures/faulty.ts", import.meta.url);

test("the explorer finds exactly the orders that its bound allows", async () => {
  const ordersWith = async (preemptions) => [...(await explore(faulty, "orders", { preemptions })).outcomes].sort();
  assertEquals(await ordersWith(0), [1122, 2211]);
  assertEquals(await ordersWith(1), [1122, 1221, 2112, 2211]);
  assertEquals(await ordersWith(2), [1122, 1212, 1221, 2112, 2121, 2211]);
});

test("the explorer finds a lost update, and names the schedule", async () => {
  await assertRejects(() => explore(faulty, "lostUpdate"), Error, "An update was lost\nin run");
});

test("the explorer finds a lost wake-up that a timeout would hide", async () => {
  await assertRejects(() => explore(faulty, "lostWakeUp"), Error, "asleep");
});

test("the explorer ends a run that never would", async () => {
  await assertRejects(() => explore(faulty, "endless"), Error, "has not ended");
});
