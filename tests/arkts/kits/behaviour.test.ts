// Where ArkTS source must behave as it does on a device.
import { test } from "node:test";
import { collections } from "../../../mod.ts";
import { assertEquals, assertStrictEquals, assertStringIncludes, assertThrows } from "../../assert.ts";
import { bundle, linesOf, project, runRegistered } from "../../compiler/support.ts";
import { runProgram } from "../../helpers/mod.ts";

const CODE_OF = "function codeOf(action) { try { action(); return 'none' } catch (e) { return e.code } }";

test("a small typed array is copied to and from a task, unless the code has named its buffer", async () => {
  const lines = await linesOf({
    "main.ets": `
      import { taskpool } from '@kit.ArkTS'
      import { table } from './table'
      @Concurrent function size(box) { return box.view.length }
      @Concurrent function lookUp() { return table }
      const read = new Uint8Array(4)
      read.buffer
      const placed = Uint8Array.of(1)
      placed.byteOffset
      for (const view of [new Int32Array(1024), placed, new Int32Array(1025), new Uint8Array(new ArrayBuffer(4)), read]) {
        console.log(await taskpool.execute(size, { view }), view.length)
      }
      for (let i = 0; i < 9; i++) if ((await taskpool.execute(lookUp)).length !== 2) console.log('emptied')`,
    "table.ets": "export const table = new Uint8Array([1, 2])",
  });
  assertEquals(lines, ["1024 1024", "1 1", "1025 0", "4 0", "4 0"]);
});

test("an exception at the top level ends an application, before an await or after one", async () => {
  for (const start of ["", "Promise.reject(0); await new Promise((resolve) => setTimeout(resolve, 1))"]) {
    const { entry } = project({
      "main.ets": `setInterval(() => {}, 1000); ${start}; throw new Error('at the' + ' top')`,
    });
    const outcomes = [await runRegistered(entry), ...start ? [await runProgram(await bundle(entry))] : []];
    for (const { code, stderr } of outcomes) {
      assertEquals(code, 1);
      assertStringIncludes(stderr, "at the top");
    }
  }
});

test("a task's error that ends an application is printed with its own stack", async () => {
  const { entry } = project({
    "main.ets": `
      import { taskpool } from '@kit.ArkTS'
      @Concurrent function failingTask() { throw new RangeError('no' + ' good') }
      await taskpool.execute(failingTask)`,
  });
  const { code, stderr } = await runRegistered(entry);
  assertEquals(code, 1);
  for (const part of ["no good", "at failingTask"]) assertStringIncludes(stderr, part);
});

test("an application outlives an exception in a timer that a task left behind", async () => {
  const { entry } = project({
    "main.ets": `
      import { taskpool } from '@kit.ArkTS'
      @Concurrent function leave() {
        return new Promise((resolve) => setTimeout(() => { setTimeout(resolve, 20); throw new Error('la' + 'te') }))
      }
      await taskpool.execute(leave)
      await taskpool.execute(leave)
      console.log('alive')`,
  });
  for (const { code, stdout, stderr } of [await runRegistered(entry), await runProgram(await bundle(entry))]) {
    assertEquals([code, stdout.trim()], [0, "alive"]);
    assertStringIncludes(stderr, "late");
  }
});

test("a subclass of a shared array makes its own kind, and a group may be cancelled as it settles", async () => {
  const lines = await linesOf({
    "main.ets": `
      import { collections, taskpool } from '@kit.ArkTS'
      ${CODE_OF}
      @Sendable class Row extends collections.Array<number> { label: string = 'row' }
      @Sendable class Wide extends Row {}
      @Sendable class Bytes extends collections.Uint8Array {}
      @Concurrent function tail(row: Wide) { return row.slice(1) }
      const row = Wide.of(1, 2, 3)
      const made = [row, await taskpool.execute(tail, row), row.map((n) => -n), row.filter((n) => n > 5), row.concat(row.slice(2))]
      made.push(Wide.from([4]), Wide.create(2, 0), Wide.of(8, 9).splice(1, 1))
      console.log(made.every((each) => each instanceof Wide && each.label === 'row'), made.map((each) => each.join('')).join())
      const bytes = new Bytes([1, 2, 3])
      console.log([bytes.slice(1), bytes.subarray(2), bytes.map((n) => n * 2)].map((each) => each instanceof Bytes && each.join('')).join())
      const group = new taskpool.TaskGroup()
      group.addTask(tail, row)
      console.log(await taskpool.execute(group).then(() => codeOf(() => taskpool.cancel(group))))
      await new Promise((resolve) => setImmediate(resolve))
      console.log(codeOf(() => taskpool.cancel(group)))`,
  });
  assertEquals(lines, ["true 123,23,-1-2-3,,1233,4,00,9", "23,3,246", "none", "10200018"]);
});

test("workers have ArkTS's enums, names and checks, and an error event names the script", async () => {
  const lines = await linesOf({
    "main.ets": `
      import { worker, Priority, ThreadWorkerPriority } from '@kit.ArkTS'
      import { Priority as Same } from '@ohos.worker'
      ${CODE_OF}
      console.log(ThreadWorkerPriority.LOW, Priority.IDLE, Same === Priority)
      for (const priority of [undefined, ThreadWorkerPriority.LOW]) {
        console.log(codeOf(() => new worker.ThreadWorker('./script.ets', { priority }).terminate()))
      }
      const thread = new worker.Worker('./script.ets')
      thread.onerror = ({ filename, lineno }) => console.log(filename.split(/[\\\\/]/).at(-1), lineno)
      thread.postMessage(0)`,
    "script.ets": `import { worker } from '@kit.ArkTS'
      worker.parentPort.onmessage = () => { worker.workerPort.postMessage(() => 0) }`,
  });
  assertEquals(lines, ["2 4 true", "401", "none", "script.ets 2"]);
});

test("the collections have ArkTS's tags and species, and take its odd arguments", () => {
  const { ArrayBuffer, BitVector, Map, Set } = collections;
  const tags = [new Map(), new Set(), new ArrayBuffer(1)].map((each) => each[Symbol.toStringTag]);
  assertEquals(tags, ["SendableMap", "SendableSet", "SendableArrayBuffer"]);
  for (const Class of [Map, Set, ArrayBuffer, collections.Array]) assertStrictEquals(Class[Symbol.species], Class);
  assertEquals([...new Set(new Set([7, 8]).entries()), ...new Set(new Map([["key", 9]]))], [7, 8, 9]);
  assertThrows(() => new Set([[1, 2]]));
  assertEquals(new BitVector(-3).length, 0);
});
