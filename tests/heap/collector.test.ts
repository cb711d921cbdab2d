import assert from "node:assert";
import { test } from "node:test";
import { collectGarbage, configure, field, heapStats, Sendable } from "../../mod.ts";
import { enableHeapChecks, heapCheckCount } from "../../src/heap/gc/checker.ts";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";

const MIB = 2 ** 20;
class Link extends Sendable({ id: 0, text: "", next: field(() => null) }) {}

configure({ heapSize: 16 * MIB });
enableHeapChecks();

function chain(length) {
  let head = null;
  for (let id = 0; id < length; id++) head = new Link({ id, text: `link ${id}`, next: head });
  return head;
}

function checkChain(head, length) {
  for (let link = head; link !== null; link = link.next) {
    if (link.id !== --length || link.text !== `link ${length}`) assert.fail(`link ${length} is damaged`);
  }
  assertEquals(length, 0);
}

test("a loop that never yields reclaims cycles and strings, and keeps what is reachable", () => {
  const kept = chain(1000);
  const before = heapCheckCount();
  for (let id = 0; id < 500_000; id++) {
    const one = new Link({ id, text: `short-lived ${id}` });
    one.next = new Link({ id, next: one });
  }
  assert.ok(heapCheckCount() > before + 1);
  assert.ok(heapStats().used <= heapStats().capacity);
  checkChain(kept, 1000);
});

test("an object keeps its handle across collections", async () => {
  const head = chain(200);
  const second = head.next;
  const names = new WeakMap([[second, "second"]]);
  for (let round = 0; round < 3; round++) {
    await collectGarbage();
    assertStrictEquals(head.next, second);
    assertEquals(names.get(head.next), "second");
    checkChain(head, 200);
  }
});

test("a live handle does not keep its neighbours past collectGarbage", async () => {
  await collectGarbage();
  const before = heapStats().used;
  const kept = [];
  (() => {
    for (let id = 0; id < 640; id++) {
      const link = new Link({ id, text: "x".repeat(id % 64 === 0 ? 1 : 8000) });
      if (id % 64 === 0) kept.push(link);
    }
  })();
  await collectGarbage();
  assert.ok(heapStats().used < before + MIB / 2, `${heapStats().used - before} bytes are kept`);
  assertEquals(kept.map((link) => link.id / 64), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
});

test("a string that takes a dead one's address is not mistaken for it", () => {
  const link = new Link();
  const before = heapStats().collections;
  for (let id = 0; heapStats().collections < before + 2; id++) {
    link.text = `${id}`.padEnd(200);
    if (link.text !== `${id}`.padEnd(200)) assert.fail(`read ${link.text} for ${id}`);
  }
});

test("a full heap throws a RangeError, loses nothing, and works again when there is room", () => {
  const anchor = new Link();
  let length = 0;
  const error = assertThrows(
    () => {
      for (;; length++) anchor.next = new Link({ id: length, text: `link ${length}`, next: anchor.next });
    },
    RangeError,
    "heapSize",
  );
  assertEquals(error.code, "ERR_HEAP_FULL");
  assert.ok(length > 0.85 * 16 * MIB / 64, `only ${length} links fitted`);
  assert.ok(heapStats().used <= heapStats().capacity);
  checkChain(anchor.next, length);
  anchor.next = null;
  checkChain(chain(50_000), 50_000);
});

test("a value larger than the heap is refused, and the field keeps what it had", () => {
  const link = new Link({ text: "kept" });
  assertThrows(() => link.text = "x".repeat(17 * MIB), RangeError, "Cannot allocate 17 MiB");
  assertEquals(link.text, "kept");
  for (let round = 0; round < 8; round++) link.text = String(round).repeat(5 * MIB);
  assertEquals(link.text, "7".repeat(5 * MIB));
});
