import { test } from "node:test";
import { startTrace } from "../../inspect.ts";
import { Channel, collectGarbage, configure, heapStats, Mutex, parallel } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../helpers/latch.ts";
import { defaultPool } from "../../src/scheduler/pool.ts";
import { i32 } from "../../src/heap/memory.ts";
import { BLOCKED } from "../../src/scheduler/layout.ts";
import { collect, contend, fail, hold, identity } from "./fixtures/tasks.ts";

configure({ maxThreads: 2 });
enableHeapChecks();

/** Reads a trace by the viewers' rules: slices nest, async events pair up, and an arrow runs forwards between slices. */
function read(text) {
  const { traceEvents: events, otherData } = JSON.parse(text);
  const [open, starts, begun, slices, arrows] = [new Map(), new Map(), new Map(), [], []];
  const threads = new Map(events.filter(({ name }) => name === "thread_name").map(({ tid, args }) => [tid, args.name]));
  let last = 0;
  for (const event of events.filter(({ ph }) => ph !== "M")) {
    const { ph, ts, dur, tid, id } = event;
    assert(ts >= last && threads.has(tid) && Number.isInteger(event.pid) && event.name && event.cat);
    last = ts;
    const stack = (open.get(tid) ?? []).filter((slice) => slice.ts + slice.dur > ts);
    const around = stack.at(-1);
    open.set(tid, stack);
    if (ph === "X") {
      assert(dur > 0 && (around === undefined || ts + dur <= around.ts + around.dur), `${event.name} does not nest`);
      stack.push(event);
      slices.push({ ...event, parent: around?.name });
    } else if (ph === "b") begun.set(id, event);
    else if (ph === "e") {
      slices.push({ ...begun.get(id), dur: ts - begun.get(id).ts });
      begun.delete(id);
    } else if (ph === "s") starts.set(id, stack.map(({ name }) => name).concat(threads.get(tid)));
    else {
      assertEquals([ph, event.bp, starts.has(id), stack.length > 0], ["f", "e", true, true]);
      assert(starts.get(id).length > 1);
      arrows.push({
        name: event.name,
        from: starts.get(id),
        to: stack.map(({ name }) => name).concat(threads.get(tid)),
      });
      starts.delete(id);
    }
  }
  assertEquals([starts.size, begun.size], [0, 0]);
  return { slices, arrows, otherData, named: (name) => slices.filter((slice) => slice.name === name) };
}

test("a trace shows tasks, lock waits and collections, and who waited for whom", async () => {
  const [mutex, isHeld, started, release] = [new Mutex(), createLatch(), createLatch(), createLatch()];
  const trace = startTrace();
  const holding = parallel.run(hold, mutex, isHeld, release);
  await waitForAsync(isHeld);
  const contending = parallel.run(contend, mutex, started);
  await until(() => Atomics.load(i32, defaultPool.address + BLOCKED) === 1);
  const waitingHere = mutex.lockAsync().then((guard) => guard[Symbol.dispose]());
  countDown(release);
  const [holder, contender] = (await Promise.all([holding, contending, waitingHere])).map((id) => `thread ${id}`);
  await parallel.run(collect);
  await assertRejects(() => parallel.run(fail));
  parallel.runSync(identity, 1);
  const { arrows, named, otherData } = read(trace.stop());

  assertEquals(arrows.filter(({ name }) => name === "wake").map(({ from, to }) => [from, to]), [
    [["hold", `wake ${contender}`, `${holder} (default)`], [
      "contend",
      "wait for Mutex",
      "woken",
      `${contender} (default)`,
    ]],
    [["contend", "wake main thread", `${contender} (default)`], ["woken", "main thread"]],
  ]);
  assertEquals(named("wait for Mutex").map(({ ph, args }) => [ph, args.wokenBy]), [["X", holder], ["b", contender]]);
  assertEquals(arrows[0], {
    name: "submit",
    from: ["submit hold", "main thread"],
    to: ["hold", `${holder} (default)`],
  });
  assertEquals(arrows.at(-1).to, ["wait for a task", "result of identity", "main thread"]);
  assertEquals(arrows.filter(({ name }) => name === "result").length, 5);
  assertEquals([named("fail")[0].args.status, named("collect").map(({ ph }) => ph)], ["failed", ["X", "b"]]);
  assert(named("collection").some(({ tid }) => tid === named("collect")[0].tid));
  assertEquals(otherData.isTruncated, false);
});

test("what has not ended is drawn up to the end", async () => {
  const [channel, trace] = [new Channel(1), startTrace()];
  const received = channel.receiveAsync();
  assertEquals(read(trace.stop()).named("wait for Channel").map(({ args }) => args.isUnfinished), [true]);
  channel.send(1);
  await received;
});

test("a burst is whole and well formed, and a full trace says so", async () => {
  const burst = () => Promise.all(Array.from({ length: 2000 }, (_, index) => parallel.run(identity, index)));
  const whole = startTrace();
  await burst();
  const { named, arrows } = read(whole.stop());
  assertEquals([named("identity").length, arrows.length], [2000, 4000]);
  const short = startTrace({ maxEvents: 3000 });
  await burst();
  assertEquals(read(short.stop()).otherData.isTruncated, true);
});

test("there is one trace at a time, and its memory is given back", async () => {
  const trace = startTrace();
  assertThrows(() => startTrace({ maxEvents: 1 }), Error, "one is being taken");
  assertThrows(() => startTrace({ maxEvents: 0 }), RangeError, "maxEvents");
  await collectGarbage();
  const { used } = heapStats();
  assertEquals(trace.stop(), trace.stop());
  await collectGarbage();
  assert(heapStats().used < used - 7e6);
});
