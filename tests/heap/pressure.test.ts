import { test } from "node:test";
import { collectGarbage, configure, field, heapStats, parallel, Sendable } from "sendable";
import { withSpinLock } from "../../src/heap/spin_lock.ts";
import { cellOfHandle } from "../../src/objects/handles/handles.ts";
import { assert, assertEquals } from "../assert.ts";
import { countDown, createLatch, waitForAsync } from "../helpers/latch.ts";
import { hog, litter } from "./fixtures/tasks.ts";

const MIB = 2 ** 20;
const THREADS = 3;
configure({ maxThreads: THREADS });

test("a linked queue's first node, whose handle is the queue's neighbour, does not keep all later ones", () => {
  class Node extends Sendable({ text: "", next: field(() => null) }) {}
  class Queue extends Sendable({ head: field(() => null), tail: field(() => null) }) {}
  const queue = new Queue();
  (() => queue.head = queue.tail = new Node())();
  const text = "x".repeat(4000);
  for (let passed = 0; passed < 16 * MIB || heapStats().used > passed * 0.6; passed += text.length) {
    assert(passed < 2048 * MIB, "all that has passed through the queue is still in the heap");
    queue.tail = queue.tail.next = new Node({ text });
    queue.head = queue.head.next;
  }
});

test("a thread that takes a guard again and again lets others have it", async () => {
  const owner = new (Sendable({ words: 0 }))();
  const word = cellOfHandle(owner) * 2 + 3;
  for (let round = 0; round < 10; round++) {
    const [start, stop] = [createLatch(), createLatch()];
    const hogging = parallel.run(hog, word, start, stop);
    await waitForAsync(start);
    try {
      withSpinLock(word, () => {});
    } finally {
      countDown(stop);
      await hogging;
    }
  }
  assertEquals(owner.words, 0);
});

test("threads that fill a small heap with garbage are never told that it is full", async () => {
  await collectGarbage();
  configure({ heapSize: 2 * MIB, minThreads: THREADS });
  const start = createLatch(THREADS);
  await Promise.all(Array.from({ length: THREADS }, () => parallel.run(litter, start, 100, 150_000)));
});
