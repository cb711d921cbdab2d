import { test } from "node:test";
import { threadId } from "node:worker_threads";
import { collectGarbage, collections, parallel, toSendable } from "sendable";
import { heapCensus } from "sendable/inspect";
import { assert, assertEquals } from "../assert.ts";
import { leak, Page } from "./fixtures/hoard.ts";

const MIB = 2 ** 20;

function assertAbout(actual, expected) {
  assert(actual >= expected && actual < 1.2 * expected, `${actual} is not about ${expected}`);
}

test("an empty heap has only the library's own", () => {
  assertEquals(heapCensus().classes.filter(({ count }) => count > 0), []);
});

test("a census counts each class, and what each thread alone keeps alive", async () => {
  const makePages = (count) => collections.Array.from({ length: count }, () => new Page({ html: "x".repeat(1000) }));
  const own = makePages(1000), common = makePages(3000), data = toSendable({ inner: {} });
  const leaker = await parallel.run(leak, 8 * MIB, common);
  await collectGarbage();
  const { bytes, classes, threads } = heapCensus();

  const pages = classes.find(({ name }) => name === "Page");
  assertEquals(pages.count, own.length + common.length);
  assertAbout(pages.bytes, 4000 * 1000);
  assertEquals(classes.find(({ name }) => name === "Object").count, 1 + Object.keys(data).length);
  assertAbout(classes[0].bytes, 8 * MIB);
  assertAbout(bytes, 8 * MIB + 4000 * 1000);

  assertEquals(threads.slice(0, 2).map(({ thread }) => thread), [leaker, threadId]);
  assertAbout(threads[0].bytes, 8 * MIB);
  assertAbout(threads[1].bytes, 1000 * 1000);
});
