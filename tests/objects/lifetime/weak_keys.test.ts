// A handle lives for as long as its thread can reach the object, and no longer.
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { collectGarbage, collections, heapStats, parallel, toSendable } from "sendable";
import { releaseRoots, SURVEY } from "../../../src/heap/gc/release_roots.ts";
import { collectEngineGarbage } from "../../../src/platform/engine/gc.ts";
import { assert, assertEquals } from "../../assert.ts";
import { Item, LeanItem, named, reversed, wrapTwice } from "./fixtures/nodes.ts";

const notes = new WeakMap();

function noted(value) {
  notes.set(value, true);
  return value;
}

const notedItems = (count) => collections.Array.from({ length: count }, (_, id) => noted(new Item({ id })));
const countNoted = (items) => [...items].filter((item) => notes.has(item)).length;

/** The engine's own collection, as it may come at any time, with no help from the library. */
async function collectInEngine() {
  await nextTurn();
  await nextTurn();
  collectEngineGarbage();
}

async function collectInBoth() {
  await collectInEngine();
  await collectGarbage();
  await collectInEngine();
}

// This comes first, since it needs a thread in which no handle has a mirror.
test("a key that only its cohort keeps outlives the array that it was copied from", async () => {
  const holder = (() => {
    const outer = collections.Array.from([noted(new collections.Array())]);
    // With this many cohorts, none is split. The copy is then made in another.
    for (let count = 0; count < 100; count++) new collections.Array();
    return { outer, fillers: Array.from({ length: 10_000 }, () => new Item()) };
  })();
  releaseRoots(SURVEY);
  await nextTurn();
  await nextTurn();
  const copy = (() => holder.outer.slice())();
  holder.outer = undefined;
  await collectInEngine();
  assertEquals(countNoted(copy), 1);
  assertEquals(holder.fillers.length, 10_000);
});

test("weak collections, references and finalizers hold for objects that are only in a shared array", async () => {
  const items = notedItems(1000);
  const set = new WeakSet(items), references = [...items].map((item) => new WeakRef(item));
  let finalized = 0;
  const registry = new FinalizationRegistry(() => finalized++);
  items.forEach((item) => registry.register(item, 0));
  await collectInBoth();
  await nextTurn();
  assertEquals(countNoted(items), 1000);
  assert(items.every((item, i) => set.has(item) && references[i].deref() === item));
  assertEquals(finalized, 0);

  items.shrinkTo(0);
  await collectInBoth();
  assert(references.filter((reference) => reference.deref() !== undefined).length < 10);
  registry.unregister(items);
});

test("collections, data and typed arrays are sound keys too, under a shared value or a lean object", async () => {
  const makeKeys = () => [new collections.Map(), toSendable({ a: 1 }), new collections.Uint8Array(4), new Item()];
  named.set("keys", collections.Array.from(makeKeys(), noted));
  const lean = new LeanItem({ left: new LeanItem({ left: collections.Array.from(makeKeys(), noted) }) });
  await collectInBoth();
  assertEquals([countNoted(named.get("keys")), countNoted(lean.left.left)], [4, 4]);
});

test("keys outlive the object that they were reached through", async () => {
  const holder = { items: notedItems(100), copy: notedItems(100), outer: undefined };
  holder.outer = await parallel.run(wrapTwice, notedItems(100));
  await collectInBoth();
  const fromTask = await parallel.run(reversed, holder.items), copy = holder.copy.slice(), inner = holder.outer.left;
  holder.items = holder.copy = holder.outer = undefined;
  await collectInEngine();
  assertEquals([countNoted(fromTask), countNoted(copy), countNoted(inner.left)], [100, 100, 100]);
});

test("in any graph, the keys that are kept are those that can be reached", async () => {
  const SIZE = 40;
  const index = fc.nat(SIZE - 1);
  const graphs = fc.tuple(
    fc.array(fc.tuple(index, fc.boolean(), index), { maxLength: 50, size: "max" }),
    fc.array(index, { maxLength: 3 }),
  );
  const cases = fc.sample(graphs, { seed: 7, numRuns: 100 }).map(([edges, held]) => {
    // Every fourth is lean, and so no key.
    const nodes = Array.from({ length: SIZE }, (_, id) => id % 4 === 3 ? new LeanItem() : new Item({ id }));
    for (const [from, isLeft, to] of edges) nodes[from][isLeft ? "left" : "right"] = nodes[to];
    const reached = new Set(held.map((id) => nodes[id]));
    for (const node of reached) for (const next of [node.left, node.right]) if (next !== null) reached.add(next);
    const keys = nodes.filter((node) => node instanceof Item);
    return {
      held: held.map((id) => nodes[id]),
      references: keys.map((key) => new WeakRef(key)),
      expected: keys.map((key) => reached.has(key)),
    };
  });
  await collectInBoth();
  const outcomes = cases.flatMap(({ references, expected }) =>
    references.map((reference, i) => ({ isKept: reference.deref() !== undefined, isReached: expected[i] }))
  );
  assert(outcomes.filter(({ isReached }) => isReached).length > 100);
  assertEquals(outcomes.filter(({ isKept, isReached }) => isReached && !isKept).length, 0);
  // An engine's stack may still point to a few.
  assert(outcomes.filter(({ isKept, isReached }) => isKept && !isReached).length < 40);
});

test("keys that their cohort keeps outlive a release, and the splitting of that cohort", async () => {
  const grow = (depth) => noted(new Item(depth === 0 ? {} : { left: grow(depth - 1), right: grow(depth - 1) }));
  const count = (item) => item === null ? 0 : notes.has(item) + count(item.left) + count(item.right);
  // With this many cohorts, a release that is not thorough splits none.
  const trees = Array.from({ length: 2000 }, () => grow(3)).filter((_, index) => index % 50 === 0);
  releaseRoots(SURVEY);
  await collectInEngine();
  await collectInBoth();
  assertEquals(trees.map(count), trees.map(() => 15));
});

test("a long list keeps its keys, and the part that it has left behind is freed", async () => {
  const list = { head: noted(new Item()), tail: undefined };
  (() => {
    list.tail = list.head;
    for (let id = 1; id < 50_000; id++) list.tail = list.tail.right = noted(new Item({ id, text: "x".repeat(200) }));
  })();
  await collectInBoth();
  (() => {
    let count = 0;
    for (let item = list.head; item !== null; item = item.right) count += notes.has(item);
    assertEquals(count, 50_000);
  })();
  const before = heapStats().used;
  list.head = undefined;
  await collectInBoth();
  assert(heapStats().used < before - 10e6, `${heapStats().used} bytes are left of ${before}`);
  assert(notes.has(list.tail));
});
