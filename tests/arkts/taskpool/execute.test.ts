import { AsyncLocalStorage } from "node:async_hooks";
import { Buffer } from "node:buffer";
import process from "node:process";
import { test } from "node:test";
import { collections, configure, taskpool } from "../../../mod.ts";
import { assert, assertEquals, assertRejects, assertStrictEquals } from "../../assert.ts";
import { createLatch, until, waitFor, waitForAsync } from "../../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";
import { blocker, outcomeOf, rejectsCode, restart, throwsCode, whileHeld } from "./support.ts";

const { execute, Task, TaskGroup, Priority } = taskpool;
const { Log } = tasks;

function groupOf(...members) {
  const group = new TaskGroup();
  for (const member of members) group.addTask(member);
  return group;
}

test("execute takes a function, each kind of task, a priority and configs", async () => {
  assertEquals(await execute(tasks.add, 1, 2), 3);
  assertEquals(await execute(new Task(tasks.echoAll, 1, "b", [3], 4n, null)), [1, "b", [3], 4n, null]);
  assertEquals(await execute(new taskpool.GenericsTask("sum", tasks.add, 2, 3), Priority.HIGH), 5);
  assertEquals(await execute(new taskpool.LongTask(tasks.add, 3, 4), { priority: Priority.IDLE }), 7);
  assertEquals(await execute(new Task(tasks.add, 4, 5), { timeout: -1 }), 9);
  assertEquals([taskpool.isConcurrent(tasks.add), taskpool.isConcurrent(() => {})], [true, false]);
});

test("a task's own error arrives whole", async () => {
  for (const submit of [() => execute(tasks.fail, "broken"), () => execute(new Task(tasks.fail, "broken"))]) {
    assertEquals((await assertRejects(submit, TypeError, "broken")).code, "E_OWN");
  }
});

test("a task has a name and an id, and getTask finds it in its own thread only", async () => {
  const [plain, named] = [new Task(tasks.add), new Task("total", tasks.add)];
  assertEquals([plain.name, named.name, new TaskGroup("all").name], ["add", "total", "all"]);
  assert(plain.taskId > 0 && plain.taskId !== named.taskId);
  assertStrictEquals(taskpool.getTask(plain.taskId), plain);
  assertStrictEquals(taskpool.getTask(named.taskId, "total"), named);
  assertEquals([taskpool.getTask(named.taskId, "add"), taskpool.getTask(-1)], [undefined, undefined]);
  assertEquals(await execute(tasks.canFind, named.taskId), false);
});

test("a task that never awaits has no I/O time", async () => {
  const task = new Task(tasks.slowToSend);
  await execute(task);
  assertEquals([task.ioDuration, task.cpuDuration], [0, task.totalDuration]);
});

test("the three durations are those of the last run", async () => {
  const task = new Task(tasks.spinThenSleep, 20, 30);
  assertEquals([task.totalDuration, task.cpuDuration, task.ioDuration], [0, 0, 0]);
  await execute(task);
  assert(task.cpuDuration >= 19 && task.ioDuration >= 5 && task.totalDuration >= 25);
  assertEquals(task.totalDuration, task.cpuDuration + task.ioDuration);
});

test("each submission reads the function and arguments afresh, and runs never overlap", async () => {
  const log = new Log();
  const task = new Task(tasks.visit);
  const results = [..."abcdef"].map((word, n) => {
    task.arguments = [log, word];
    return execute(task, n % 3);
  });
  task.function = tasks.echoAll;
  assertEquals((await execute(task))[1], "f");
  assertEquals([(await Promise.all(results)).join(""), log.text, log.most], ["abcdef", "abcdef", 1]);
});

test("isDone turns true without the event loop, and false again on the next submission", async () => {
  const { task, started, release } = blocker();
  assert(!task.isDone());
  const result = execute(task);
  await started();
  assert(!task.isDone());
  release();
  while (!task.isDone());
  await result;
  assert(task.isDone());
  const again = taskpool.executeDelayed(1, task);
  assert(!task.isDone());
  await again;
});

test("buffers are transferred unless a list says otherwise", async () => {
  async function leftAfter(prepare) {
    const buffers = [new ArrayBuffer(4), new ArrayBuffer(8)];
    const task = new Task(tasks.sizes, ...buffers);
    prepare(task, buffers);
    assertEquals(await execute(task), [4, 8]);
    return tasks.sizes(...buffers);
  }
  assertEquals(await leftAfter(() => {}), [0, 0]);
  assertEquals(await leftAfter((task) => task.setTransferList()), [4, 8]);
  assertEquals(await leftAfter((task, [first]) => task.setTransferList([first, first])), [0, 8]);
  assertEquals(await leftAfter((task, [first]) => task.setCloneList([first])), [4, 0]);
  const [view, pooled] = [new Uint8Array(3), Buffer.from("abc")];
  assertEquals(await execute(tasks.sizes, view, pooled), [3, 3]);
  assertEquals(view.length, 0);
});

test("a clone list copies a Sendable, which keeps its class", async () => {
  const [copied, same] = [new Log({ text: "x" }), new Log()];
  const task = new Task(tasks.echoAll, copied, same);
  task.setCloneList([copied]);
  const [first, second] = await execute(task);
  assert(first !== copied && first instanceof Log && first.text === "x" && second === same);
  throwsCode(() => task.setCloneList([new collections.BitVector(1)]), 401, "BitVector not support");
});

test("listeners fire in order on each run, the last of them after the promise", async () => {
  const events = [];
  const task = new Task(tasks.talk, 1, 2);
  task.onEnqueued(() => events.push("replaced"));
  task.onEnqueued(() => events.push("enqueued"));
  task.onStartExecution(() => events.push("started"));
  task.onReceiveData((...values) => events.push(values.join()));
  task.onExecutionSucceeded(() => events.push("succeeded"));
  task.onExecutionFailed((error) => events.push(`failed: ${error.message}`));
  const first = execute(task).then((result) => events.push(result));
  assertEquals(events, ["enqueued"]);
  await first;
  assertEquals(events.splice(0), ["enqueued", "started", "1,2", "after an await,1,2", "said", "succeeded"]);
  task.function = tasks.fail;
  await execute(task).catch(() => events.push("rejected"));
  assertEquals(events, ["enqueued", "started", "rejected", "failed: 1"]);
});

test("a listener that throws disturbs nothing, and is reported with its stack", async () => {
  const task = new Task(tasks.talk);
  const methods = ["onEnqueued", "onStartExecution", "onReceiveData", "onExecutionSucceeded"];
  const warnings = [];
  const onWarning = ({ code, message }) => code === "ERR_LISTENER_THREW" && warnings.push(message);
  process.on("warning", onWarning);
  for (const method of methods) {
    task[method](() => {
      throw new Error(method);
    });
  }
  assertEquals(await execute(task), "said");
  await until(() => methods.every((method) => warnings.some((text) => text.includes(`Error: ${method}\n    at `))));
  process.off("warning", onWarning);
});

test("onReceiveData may follow execute, and sendData transfers buffers", async () => {
  const task = new Task(tasks.sendBuffer);
  const { task: first, started, release } = blocker();
  task.addDependency(first);
  const results = Promise.all([execute(first), execute(task)]);
  await started();
  let received;
  task.onReceiveData((buffer) => received = buffer.byteLength);
  release();
  assertEquals([(await results)[1], received], [0, 8]);
});

test("each run's callbacks see the AsyncLocalStorage store of its submitter", async () => {
  const [storage, seen] = [new AsyncLocalStorage(), []];
  const note = () => seen.push(storage.getStore());
  const task = new Task(tasks.talk);
  for (const method of ["onEnqueued", "onStartExecution", "onReceiveData", "onExecutionSucceeded"]) task[method](note);
  await storage.run("a", () => execute(task).then(note));
  await storage.run("b", () => taskpool.executeDelayed(1, task).then(note));
  assertEquals(seen.join(""), "aaaaaabbbbbb");
});

test("a group gives its results in order, each time that it is executed", async () => {
  const [log, values, buffer] = [new Log(), [1], new ArrayBuffer(2)];
  const group = groupOf(new Task(tasks.visit, log, "a"));
  group.addTask(tasks.echo, values);
  group.addTask(tasks.sizes, buffer);
  values.push(2);
  assertEquals(buffer.byteLength, 0);
  const results = await Promise.all([execute(group), execute(group, Priority.HIGH), execute(group)]);
  assertEquals([results, log.most], [Array(3).fill(["a", [1], [2]]), 1]);
  assertEquals(await execute(new TaskGroup()), []);
});

test("a group waits for every member, and then gives the first failure", async () => {
  await restart(1);
  const [log, heard] = [new Log(), []];
  const members = [new Task(tasks.fail, "first"), new Task(tasks.fail, "second"), new Task(tasks.visit, log, "last")];
  members.forEach((member, n) => member.onExecutionFailed(() => heard.push(`failed ${n}`)));
  members.forEach((member, n) => member.onExecutionSucceeded(() => heard.push(`succeeded ${n}`)));
  await assertRejects(() => execute(groupOf(...members)), TypeError, "first");
  await until(() => heard.length > 0);
  assertEquals([log.text, heard], ["last", ["failed 0"]]);
  await restart(3);
});

test("a group that cannot be sent submits nothing, detaches nothing, and can be mended", async () => {
  const [log, small, large] = [new Log(), new ArrayBuffer(4), new ArrayBuffer(9 * 2 ** 20)];
  const bad = new Task(tasks.echo, { callback() {} });
  const group = groupOf(new Task(tasks.write, log, "w"), new Task(tasks.sizes, small, large), bad);
  throwsCode(() => execute(group), 10200006, "argument 1.callback");
  assertEquals([tasks.sizes(small, large), taskpool.getTaskPoolInfo().taskInfos], [[4, 9 * 2 ** 20], []]);
  bad.arguments = ["mended"];
  assertEquals(await execute(group), ["w", [4, 9 * 2 ** 20], "mended"]);
  assertEquals([tasks.sizes(small, large), log.text], [[0, 0], "w"]);
});

test("a delayed task is never early, and sends its arguments as they are by then", async () => {
  const [values, start] = [[1], performance.now()];
  const result = taskpool.executeDelayed(30, new Task(tasks.echo, values));
  values.push(2);
  assertEquals(taskpool.getTaskPoolInfo().taskInfos, []);
  assertEquals(await result, [1, 2]);
  assert(performance.now() - start >= 30);
});

test("a periodic task goes on after errors until it is cancelled, and a period of 0 runs once", async () => {
  const [log, once] = [new Log(), new Log()];
  const task = new Task(tasks.writeAndFail, log, ".");
  taskpool.executePeriodically(0, new Task(tasks.write, once, "."));
  taskpool.executePeriodically(2, task);
  await until(() => log.text.length >= 5 && once.text !== "");
  taskpool.cancel(task);
  taskpool.cancel(task);
  await until(() => taskpool.getTaskPoolInfo().taskInfos.length === 0);
  const count = log.text.length;
  await taskpool.executeDelayed(20, new Task(tasks.echo));
  assertEquals([log.text.length, once.text], [count, "."]);
});

test("a long task keeps its thread until terminateTask", async () => {
  await restart(1);
  configure({ idleTimeout: 1 });
  const threads = () => taskpool.getTaskPoolInfo().threadInfos.length;
  const task = new taskpool.LongTask(tasks.where);
  taskpool.terminateTask(task);
  const thread = await execute(task);
  assertEquals(await taskpool.executeDelayed(100, new Task(tasks.where)), thread);
  taskpool.terminateTask(task);
  await until(() => threads() === 0);

  const [started, release] = [createLatch(), createLatch(0)];
  const early = new taskpool.LongTask(tasks.block, started, release);
  const result = execute(early);
  waitFor(started);
  taskpool.terminateTask(early);
  await result;
  await until(() => threads() === 0);
  configure({ idleTimeout: 30_000 });
});

test("a full queue rejects every kind of submission, and leaves the task fresh", async () => {
  await restart(1);
  const task = new Task(tasks.echo, "later");
  const [queued] = await whileHeld(async () => {
    configure({ maxQueue: 1 });
    const queued = execute(tasks.echo, "queued");
    const refused = [execute(tasks.echo), execute(task), execute(groupOf(new Task(tasks.echo)))];
    refused.push(new taskpool.SequenceRunner().execute(task), taskpool.executeDelayed(0, new Task(tasks.echo)));
    assertEquals(await Promise.all(refused.map(outcomeOf)), Array(5).fill("ERR_QUEUE_FULL"));
    configure({ maxQueue: Infinity });
    return [queued];
  });
  assertEquals([await queued, await execute(groupOf(task))], ["queued", ["later"]]);
});

test("with maxThreads 0, tasks run on the caller and can still send data", async () => {
  await restart(0);
  const [task, heard, done] = [new Task(tasks.talk, 1), [], createLatch()];
  task.onReceiveData((value) => heard.push(value));
  assertEquals([await execute(task), heard], ["said", [1, "after an await"]]);
  const runner = new taskpool.SequenceRunner();
  runner.execute(new Task(tasks.visit, new Log(), "a"));
  runner.execute(new Task(tasks.write, new Log(), "b", done));
  await waitForAsync(done);
  await rejectsCode(execute(tasks.talk), 10200024);
});
