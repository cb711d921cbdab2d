import assert from "node:assert";
import { test } from "node:test";
import fc from "fast-check";
import { atomics, collections, configure, freeze, parallel, toSendable } from "sendable";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";
import { afterwards, isLinearizable } from "../helpers/histories.ts";
import { createLatch, waitForAsync } from "../helpers/latch.ts";
import { hammer, record, Register, spin } from "../convert/fixtures/tasks.ts";

const THREADS = 3;
configure({ minThreads: THREADS, maxThreads: THREADS, heapSize: 4 * 2 ** 20 });

test("each call gives the result of Atomics, for every kind of value", () => {
  const register = toSendable({ value: 0 });
  let last = 0;
  for (const value of [1.5, NaN, -Infinity, -1.7e308, "", "text", 7n, true, null, undefined, new Register(), hammer]) {
    assertStrictEquals(atomics.compareExchange(register, "value", "other", value), last);
    assertStrictEquals(atomics.exchange(register, "value", value), last);
    assertStrictEquals(atomics.compareExchange(register, "value", value, "swapped"), value);
    assertEquals(register.value, "swapped");
    assertStrictEquals(atomics.store(register, "value", value), value);
    assertStrictEquals(atomics.load(register, "value"), last = value);
  }
  register.value = -0;
  assertStrictEquals(atomics.compareExchange(register, "value", 0, 1), -0);
  assertEquals(register.value, 1);
});

test("add works on any number, and on bigints", () => {
  const register = new Register();
  let expected = 0;
  for (const amount of [0.5, -1.7e308, 1, 1.7e308, -Infinity, Infinity, 1]) {
    assertStrictEquals(atomics.add(register, "value", amount), expected);
    assertStrictEquals(register.value, expected += amount);
  }
  assertEquals([atomics.add(register, "big", -5n), register.big], [0n, -5n]);
});

test("misuse is refused, and changes nothing", () => {
  const register = new Register();
  const cases = [
    [() => atomics.load({ value: 1 }, "value"), "ERR_INVALID_ARG_TYPE"],
    [() => atomics.store({ ...register }, "value", 1), "ERR_INVALID_ARG_TYPE"],
    [() => atomics.add(register, "text", "a"), "ERR_INVALID_ARG_TYPE"],
    [() => atomics.add(register, "text", 1), "ERR_INVALID_ARG_TYPE"],
    [() => atomics.add(register, "value", 1n), "ERR_INVALID_ARG_TYPE"],
    [() => atomics.load(register, "absent"), "ERR_UNDECLARED_FIELD"],
    [() => atomics.store(new collections.Array(1), "length", 1), "ERR_UNDECLARED_FIELD"],
    [() => atomics.exchange(register, "value", {}), "ERR_NOT_SENDABLE"],
    [() => atomics.add(freeze(register), "value", 1), "ERR_FROZEN"],
  ];
  for (const [action, code] of cases) assertEquals(assertThrows(action, TypeError).code, code);
  assertEquals([atomics.load(register, "value"), register.text], [0, ""]);
});

test("no update is lost among threads, while the collector runs", async () => {
  const [register, start, count] = [new Register(), createLatch(THREADS), 15_000];
  await Promise.all(Array.from({ length: THREADS }, () => parallel.run(hammer, register, count, start)));
  let links = 0;
  for (let link = register.top; link !== null; link = link.next) links++;
  const total = THREADS * count;
  assertEquals([register.value, register.big, register.text, links], [total, BigInt(total) << 70n, `#${total}`, total]);
});

test("a loop on load sees a store, and the writes before it", async () => {
  const [register, start] = [new Register(), createLatch()];
  const seen = parallel.run(spin, register, start);
  await waitForAsync(start);
  register.text = "ready";
  atomics.store(register, "value", 1);
  assertEquals(await seen, "ready");
});

/** What a call does to one variable: its result, and the variable's next value. */
const MODEL = {
  load: (state) => [state, state],
  store: (_state, value) => [value, value],
  add: (state, amount) => [state, state + amount],
  exchange: (state, value) => [state, value],
  compareExchange: (state, expected, value) => [state, state === expected ? value : state],
};

/** Whether one variable that begins as `initial` explains the calls, and ends as `final`. */
function isExplained(threads, initial, final) {
  const last = afterwards(threads, [{ name: "load", args: [], result: final }]);
  return isLinearizable([...threads, last], initial, (state, call) => {
    const [result, next] = MODEL[call.name](state, ...call.args);
    return result === call.result ? next : undefined;
  });
}

test("the checker refuses a lost update and a stale read", () => {
  const add = (start) => ({ name: "add", args: [1], result: 0, start, end: 9 });
  assert.ok(!isExplained([[add(0)], [add(1)]], 0, 1));
  const load = { name: "load", args: [], result: 0, start: 10, end: 11 };
  assert.ok(!isExplained([[add(0)], [load]], 0, 1) && isExplained([[add(0)], [{ ...load, start: 8 }]], 0, 1));
});

test("histories of real threads are linearizable", async () => {
  const rounds = 600;
  const scriptsOf = (value, names, seed) => {
    const call = fc.tuple(fc.constantFrom(...names), value, value).map((call) => call.slice(0, MODEL[call[0]].length));
    return fc.sample(fc.array(call, { minLength: 6, maxLength: 6 }), { seed, numRuns: rounds });
  };
  const kinds = [
    [fc.nat(3), Object.keys(MODEL)],
    [fc.constantFrom(0, "a", "b", 1n, -1.7e308), ["load", "store", "exchange", "compareExchange"]],
  ];
  for (const [value, names] of kinds) {
    const registers = collections.Array.from(Array.from({ length: rounds }, () => new Register()));
    const clock = new Int32Array(new SharedArrayBuffer(12));
    const histories = await Promise.all(Array.from({ length: THREADS }, (_, thread) => {
      return parallel.run(record, registers, scriptsOf(value, names, thread + 1), clock, THREADS);
    }));
    for (let round = 0; round < rounds; round++) {
      const threads = histories.map((history) => history[round]);
      assert.ok(isExplained(threads, 0, registers.at(round).value), `round ${round} has no order`);
    }
  }
});
