// test-tier: full
// Real threads' histories of calls must each be explained by some order of those calls on a plain bounded queue.
import { test } from "node:test";
import fc from "fast-check";
import { Barrier, Channel } from "sendable";
import { assert, assertFalse, assertGreater } from "../assert.ts";
import { afterwards, countOverlaps, isLinearizable } from "../helpers/histories.ts";
import { inThread } from "../sync/threads.ts";

const [TIMEOUT, CLOSED] = ["ERR_TIMEOUT", "ERR_CHANNEL_CLOSED"];
const THREADS = 3;
const ROUNDS = 1500;

/** The model's state after `call`, or `undefined` if the model would not have given its result. */
function apply({ items, isClosed }, { method, value, result }, capacity) {
  if (method === "close") return { items, isClosed: true };
  if (method === "send") {
    if (isClosed) return result === CLOSED ? { items, isClosed } : undefined;
    return result === undefined && items.length < capacity ? { items: [...items, value], isClosed } : undefined;
  }
  if (items.length === 0) return isClosed && result === CLOSED ? { items, isClosed } : undefined;
  return result === items[0] ? { items: items.slice(1), isClosed } : undefined;
}

/** A call that timed out must have had no effect; it may have waited behind another. */
function isExplained(threads, capacity) {
  const finished = threads.map((calls) => calls.filter((call) => call.result !== TIMEOUT));
  return isLinearizable(finished, { items: [], isClosed: false }, (state, call) => apply(state, call, capacity));
}

test("the checker refuses a reordered, a repeated and an excess value", () => {
  const inOrder = (...calls) => [afterwards([], calls)];
  const [send, receive] = [(value) => ({ method: "send", value }), (result) => ({ method: "receive", result })];
  assert(isExplained(inOrder(send(1), send(2), receive(1), receive(2)), 2));
  assertFalse(isExplained(inOrder(send(1), send(2), receive(2), receive(1)), 2));
  assertFalse(isExplained(inOrder(send(1), receive(1), receive(1)), 2));
  assertFalse(isExplained(inOrder(send(1), send(2)), 1));
});

test("a Channel's histories are linearizable", async () => {
  const call = fc.record({
    method: fc.oneof({ arbitrary: fc.constantFrom("send", "receive"), weight: 30 }, {
      arbitrary: fc.constant("close"),
      weight: 1,
    }),
    timeout: fc.constantFrom(0, 0.05, 0.5),
    isText: fc.boolean(),
  });
  let serial = 0;
  const scriptsOf = (seed) =>
    fc.sample(fc.array(call, { minLength: 6, maxLength: 6 }), { seed, numRuns: ROUNDS, unbiased: true })
      .map((script) => script.map((call) => ({ ...call, value: call.isText ? `${serial++}` : serial++ })));
  const capacityOf = (round) => 1 + round % 3;
  const channels = Array.from({ length: ROUNDS }, (_, round) => new Channel(capacityOf(round)));
  const [barrier, clock] = [new Barrier(THREADS), new Int32Array(new SharedArrayBuffer(4))];
  const logs = await Promise.all(
    Array.from(
      { length: THREADS },
      (_, id) => inThread("recordHistory", channels, barrier, clock, scriptsOf(id), id === 0),
    ),
  );
  let overlaps = 0;
  for (const [round, channel] of channels.entries()) {
    const history = logs.map((log) => log[round]);
    overlaps += countOverlaps(history.map((calls) => calls.filter((call) => call.result !== TIMEOUT)));
    // What is left is received afterwards, so that a lost value shows too.
    channel.close();
    const rest = [{ method: "close" }, ...[...channel, CLOSED].map((result) => ({ method: "receive", result }))];
    history.push(afterwards(history, rest));
    assert(isExplained(history, capacityOf(round)), `Round ${round}: ${JSON.stringify(history)}`);
  }
  assertGreater(overlaps, ROUNDS / 10);
});
