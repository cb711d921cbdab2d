import { test } from "node:test";
import { emitter } from "../../../arkts.ts";
import { assertEquals, assertThrows } from "../../assert.ts";
import { linesOf } from "../../compiler/support.ts";

/** Resolves once everything that this thread has emitted to itself so far has been delivered. */
function flush() {
  return new Promise((resolve) => {
    emitter.once("flush", resolve);
    emitter.emit("flush");
  });
}

test("listeners are called later, in order, once for each registration, each with its own copy", async () => {
  const heard = [];
  const first = ({ data }) => heard.push(`first ${data.n++}`);
  emitter.on({ eventId: 1 }, first);
  emitter.on({ eventId: 1 }, first);
  emitter.once({ eventId: 1 }, ({ data }) => heard.push(`once ${data.n}`));
  emitter.on("1", ({ data }) => heard.push(`string ${data}`));
  emitter.emit({ eventId: 1, priority: emitter.EventPriority.HIGH }, { data: { n: 1 } });
  emitter.emit({ eventId: 1 }, { data: { n: 5 } });
  emitter.emit("1", { priority: emitter.EventPriority.LOW }, { data: "x" });
  emitter.emit("1", { priority: emitter.EventPriority.LOW });
  assertEquals([heard, emitter.getListenerCount(1)], [[], 2]);
  await flush();
  assertEquals(heard, ["first 1", "once 1", "first 5", "string x", "string undefined"]);
  assertEquals(emitter.getListenerCount(1), 1);
});

test("off drops the events that are on their way, and an Emitter has events of its own", async () => {
  const heard = [];
  const own = new emitter.Emitter();
  const removed = () => heard.push("removed");
  emitter.on("e", removed);
  emitter.on("e", () => heard.push("kept"));
  own.on("e", () => heard.push("own"));
  emitter.emit("e");
  emitter.off("e", removed);
  emitter.off("e", undefined);
  own.emit("e");
  await flush();
  emitter.off("e");
  assertEquals([heard, emitter.getListenerCount("e"), own.getListenerCount("e")], [["kept", "own"], 0, 1]);
});

test("bad input is refused", () => {
  emitter.on("bad", () => {});
  assertEquals(assertThrows(() => emitter.on("bad", 1)).code, 401);
  assertEquals(assertThrows(() => emitter.emit(null)).code, 401);
  assertEquals(assertThrows(() => emitter.emit("bad", { data: { f() {} } })).code, 10200006);
});

test("events cross between the main thread, tasks and workers, and the last is heard before the exit", async () => {
  const lines = await linesOf({
    "main.ets": `
      import { emitter } from '@kit.BasicServicesKit'
      import { taskpool, worker } from '@kit.ArkTS'
      @Sendable class Progress { done: number = 0 }
      @Concurrent function work(progress: Progress) {
        for (let i = 0; i < 200; i++) emitter.emit('step', { data: { i, progress } })
      }
      const echo = new worker.ThreadWorker('./echo.ets')
      await new Promise((resolve) => echo.onmessage = resolve)
      const answer = new Promise((resolve) => emitter.once('pong', resolve))
      emitter.emit('ping', { data: 20 })
      console.log((await answer).data, emitter.getListenerCount('ping'))
      emitter.off('other')
      console.log(emitter.getListenerCount('other'))
      echo.terminate()
      await new Promise((resolve) => echo.onexit = resolve)
      console.log(emitter.getListenerCount('ping'))
      const progress = new Progress()
      emitter.on('step', ({ data }) => {
        if (data.i !== data.progress.done++) console.log('out of order')
        if (progress.done === 200) console.log('all')
      })
      taskpool.execute(work, progress)`,
    "echo.ets": `
      import emitter from '@ohos.events.emitter'
      import worker from '@ohos.worker'
      emitter.on('ping', (event) => emitter.emit('pong', { data: event.data + 1 }))
      emitter.on('other', () => {})
      worker.workerPort.postMessage('ready')`,
  });
  assertEquals(lines, ["21 1", "0", "0", "all"]);
});

test("what a task emitted is heard before its promise settles, so off after the await loses nothing", async () => {
  const lines = await linesOf({
    "main.ets": `
      import { emitter } from '@kit.BasicServicesKit'
      import { taskpool } from '@kit.ArkTS'
      @Concurrent function work(fails: boolean) {
        for (let i = 0; i < 100; i++) emitter.emit('step')
        if (fails) throw new Error('failed')
      }
      const task = () => new taskpool.Task(work, false)
      const group = new taskpool.TaskGroup()
      group.addTask(task())
      for (const run of [
        () => taskpool.execute(work, false),
        () => taskpool.execute(work, true).catch(() => {}),
        () => taskpool.execute(group),
        () => taskpool.executeDelayed(0, task()),
        () => new taskpool.SequenceRunner().execute(task()),
        () => new taskpool.AsyncRunner(1).execute(task()),
      ]) {
        let steps = 0
        emitter.on('step', () => steps++)
        await run()
        emitter.off('step')
        console.log(steps)
      }`,
  });
  assertEquals(lines, Array(6).fill("100"));
});

test("an event that is still being sent holds up no task, and is heard afterwards", async () => {
  const lines = await linesOf({
    "main.ets": `
      import { emitter } from '@kit.BasicServicesKit'
      import { taskpool, worker } from '@kit.ArkTS'
      @Concurrent function one() { return 1 }
      const heard = new Promise((resolve) => emitter.on('slow', resolve))
      const gate = new Int32Array(new SharedArrayBuffer(4))
      const sender = new worker.ThreadWorker('./sender.ets')
      sender.postMessage(gate)
      while (Atomics.load(gate, 0) === 0) await new Promise((resolve) => setTimeout(resolve, 5))
      console.log(await taskpool.execute(one))
      Atomics.store(gate, 0, 2)
      Atomics.notify(gate, 0)
      console.log((await heard).data.value)
      sender.terminate()`,
    "sender.ets": `
      import emitter from '@ohos.events.emitter'
      import worker from '@ohos.worker'
      worker.workerPort.onmessage = ({ data: gate }) => emitter.emit('slow', {
        data: { get value() { Atomics.compareExchange(gate, 0, 0, 1); Atomics.wait(gate, 0, 1); return 2 } },
      })`,
  });
  assertEquals(lines, ["1", "2"]);
});
