import { test } from "node:test";
import { actor, configure, createPool, parallel, taskpool } from "../../../mod.ts";
import { assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { next } from "./fixtures/faulty_context.ts";
import { tracer } from "./fixtures/telemetry.ts";
import { list, parentAfterAwait, parentOfSpan, parentOfSubtask, parents, Spanner } from "./fixtures/traced.ts";

const telemetry = new URL("./fixtures/telemetry.ts", import.meta.url);

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Runs `handle` under a span, and checks that each id that it gives is that span's. */
function request(handle) {
  return tracer.startActiveSpan("request", async (span) => {
    const ids = [await handle()].flat();
    span.end();
    assertEquals(new Set(ids), new Set([span.spanContext().spanId]), String(handle));
  });
}

test("with OpenTelemetry, a span that a task starts is a child of its own request's", async () => {
  configure({ context: telemetry, maxThreads: 2 });
  const [other, spanner] = [createPool({ maxThreads: 1 }), await actor(Spanner)];
  const items = Array.from({ length: 200 }, (_, index) => index);
  await Promise.all([
    () => parallel.run(parentOfSpan),
    () => parallel.run(parentAfterAwait),
    () => parallel.run(parentOfSubtask),
    () => parallel.runSync(parentOfSpan),
    () => parallel.with({ timeout: 60_000 }).run(parentAfterAwait),
    () => parallel.limit(1).map(parentOfSpan, items),
    () => collect(parallel.mapStream(parentOfSpan, items)),
    () => collect(parallel.mapStream(parentAfterAwait, items)),
    () => collect(parallel.stream(parents)),
    () => other.run(parentOfSpan),
    () => spanner.parent(),
    () => taskpool.execute(parentOfSpan),
    () => taskpool.executeDelayed(1, new taskpool.Task(parentOfSpan)),
  ].map(request));
  assertEquals(await parallel.run(parentOfSpan), undefined);
  assertEquals(await parallel.run(list, 1, "two", [3], 4), [1, "two", [3], 4]);
  await spanner[Symbol.asyncDispose]();
});

test("null takes the context away", async () => {
  configure({ context: null });
  await tracer.startActiveSpan("request", async () => assertEquals(await parallel.run(parentOfSpan), undefined));
});

test("a module that will not do is refused, and nothing changes", async () => {
  configure({ context: telemetry });
  assertThrows(() => configure({ context: "./no_such_module.js" }), Error, "as the context");
  assertThrows(() => configure({ context: new URL("./fixtures/traced.ts", import.meta.url) }), TypeError, "capture()");
  assertThrows(() => configure({ context: {} }), TypeError, "context with a plain object");
  await request(() => parallel.run(parentOfSpan));
});

test("a fault in the module fails only its task", async () => {
  configure({ context: new URL("./fixtures/faulty_context.ts", import.meta.url) });
  const buffer = new ArrayBuffer(8);
  next.capture = () => ({ callback() {} });
  await assertRejects(() => parallel.with({ transfer: [buffer] }).run(list, buffer), Error, "callback");
  assertEquals(buffer.byteLength, 8);
  next.capture = () => "throw";
  await assertRejects(() => parallel.run(list), Error, "Cannot run");
  next.capture = () => 0;
  assertEquals(await parallel.run(list, 1), [1]);
});
