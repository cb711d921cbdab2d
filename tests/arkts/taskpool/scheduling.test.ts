import { test } from "node:test";
import { collectGarbage, heapStats, taskpool } from "../../../mod.ts";
import { collectEngineGarbage } from "../../../src/platform/engine/gc.ts";
import { assert, assertEquals, assertRejects } from "../../assert.ts";
import { countDown, createLatch, until, waitFor } from "../../helpers/latch.ts";
import { outputOf } from "../../helpers/mod.ts";
import * as tasks from "./fixtures/tasks.ts";
import { blocker, outcomeOf, restart, whileHeld } from "./support.ts";

const { execute, Task, Priority, State, SequenceRunner, AsyncRunner } = taskpool;
const { Log } = tasks;
const run = async (name) =>
  (await outputOf(new URL("./fixtures/program.ts", import.meta.url), { args: [name] })).split("\n");

test("with the submitter blocked, queued tasks, dependents and runners' tasks start in order", async () => {
  await restart(3);
  const words = [..."abcdefgh"];
  const [logs, done] = [[new Log(), new Log(), new Log(), new Log()], createLatch(4 * words.length)];
  const [chain, inSequence, inRunner] = logs.map((log) => words.map((word) => new Task(tasks.visit, log, word, done)));
  chain.forEach((task, n) => n > 0 && task.addDependency(chain[n - 1]));
  const [sequence, runner, repeated] = [new SequenceRunner(), new AsyncRunner(1), new Task(tasks.visit)];
  const results = [
    ...chain.toReversed().map((task) => execute(task)),
    ...inSequence.map((task) => sequence.execute(task)),
    ...inRunner.map((task, n) => runner.execute(task, n % 3)),
    ...words.map((word) => execute(Object.assign(repeated, { arguments: [logs[3], word, done] }))),
  ];
  // The library's own wait would let the host start threads. This one shows that not even that is needed.
  waitFor(done);
  assertEquals(logs.map(({ text, most }) => text + most), Array(4).fill("abcdefgh1"));
  await Promise.all(results);
});

test("getTaskPoolInfo shows the truth to a submitter that never yields", async () => {
  await restart(1);
  const latches = Array.from({ length: 4 }, () => createLatch());
  const [first, second] = [
    new Task("one", tasks.block, latches[0], latches[1]),
    new Task(tasks.block, ...latches.slice(2)),
  ];
  const results = [execute(first, Priority.HIGH), execute(second, Priority.LOW), execute(first)];
  const states = () => Object.fromEntries(taskpool.getTaskPoolInfo().taskInfos.map(({ name, state }) => [name, state]));
  waitFor(latches[0]);
  results.push(execute(tasks.echo));
  tasks.spinFor(5);
  const { threadInfos: [thread], taskInfos } = taskpool.getTaskPoolInfo();
  assertEquals([thread.taskIds, thread.priority], [[first.taskId], Priority.HIGH]);
  assertEquals(taskInfos.filter(({ duration }) => duration > 0).map(({ taskId }) => taskId), [first.taskId]);
  assertEquals(states(), { one: State.RUNNING, block: State.WAITING, echo: State.WAITING });
  countDown(latches[1]);
  waitFor(latches[2]);
  assertEquals(states(), { block: State.RUNNING });
  countDown(latches[3]);
  await Promise.all(results);
});

test("priorities are first in first out, none starves, and IDLE comes last", async () => {
  const log = new Log();
  const submit = (priority, words) => [...words].map((word) => execute(new Task(tasks.write, log, word), priority));
  const results = await whileHeld(() => [
    ...submit(Priority.IDLE, "ij"),
    ...submit(Priority.LOW, "12"),
    ...submit(Priority.MEDIUM, "abcdef"),
    ...submit(Priority.HIGH, ".".repeat(31)),
  ]);
  await Promise.all(results);
  assertEquals(log.text, ".....a.....b.....c.....d.....e.....1.f2ij");
});

test("a fan-out ten levels deep finishes on one thread", async () => {
  assertEquals(await execute(tasks.fanOut, 10), 1024);
  assertEquals(taskpool.getTaskPoolInfo().threadInfos.length, 1);
});

test("an IDLE task waits for every thread to be idle, and two never run at once", async () => {
  await restart(3);
  await Promise.all([1, 2, 3].map(() => execute(tasks.spinFor, 20)));
  const log = new Log();
  const [results] = await whileHeld(async () => {
    const results = [..."abc"].map((word) => execute(new Task(tasks.stay, log, word), Priority.IDLE));
    await execute(tasks.visit, log, "m");
    await taskpool.executeDelayed(20, new Task(tasks.write, log, "n"));
    return [results];
  });
  await Promise.all(results);
  assertEquals([log.text, log.most], ["mnabc", 1]);
});

test("a dependent waits for all its prerequisites, even one that fails or loses its thread", async () => {
  const log = new Log();
  const prerequisites = [new Task(tasks.visit, log, "a"), new Task(tasks.fail, "b"), new Task(tasks.exit)];
  const [last, removed] = [new Task(tasks.write, log, "z"), new Task(tasks.echo)];
  last.addDependency(...prerequisites, prerequisites[0], removed);
  last.removeDependency(removed);
  const outcomes = [outcomeOf(execute(last))];
  for (const task of prerequisites.toReversed()) {
    assertEquals(log.text, "");
    outcomes.push(await outcomeOf(execute(task)));
  }
  assertEquals([await Promise.all(outcomes), log.text], [["z", "ERR_WORKER_EXITED", "E_OWN", "a"], "az"]);
  assertEquals(await new SequenceRunner().execute(removed), undefined);
});

test("a failure does not stop a SequenceRunner, whose tasks are enqueued as their turns come", async () => {
  const [runner, { task, started, release }, next, heard] = [
    new SequenceRunner(),
    blocker(tasks.block, true),
    new Task(tasks.echo, 1),
    [],
  ];
  task.onEnqueued(() => heard.push("first"));
  next.onEnqueued(() => heard.push("next"));
  const results = [assertRejects(() => runner.execute(task), TypeError), runner.execute(next)];
  await started();
  assertEquals(heard, ["first"]);
  release();
  assertEquals([(await Promise.all(results))[1], heard], [1, ["first", "next"]]);
});

test("an AsyncRunner runs as many as it may, and discards its oldest waiter", async () => {
  const runner = new AsyncRunner(2, 2);
  const held = [blocker(tasks.blockAsync), blocker(tasks.blockAsync)];
  const waiting = [1, 2, 3, 4].map((n) => new Task(tasks.echo, n));
  const outcomes = [...held.map(({ task }) => task), ...waiting].map((task) => outcomeOf(runner.execute(task)));
  for (const { started } of held) await started();
  assertEquals(await Promise.all(outcomes.slice(2, 4)), [10200054, 10200054]);
  assert(!waiting[2].isDone());
  for (const { release } of held) release();
  assertEquals(await Promise.all(outcomes), [false, false, 10200054, 10200054, 3, 4]);
});

test("a named runner is one queue for all threads", async () => {
  for (const [visit, capacity] of [[tasks.visitInSequence, 1], [tasks.visitInRunner, 2]]) {
    const log = new Log();
    const submit = (_, n) => n % 3 ? execute(visit, "shared", log, ".") : visit("shared", log, ".");
    await Promise.all(Array.from({ length: 60 }, submit));
    assertEquals([log.text.length, log.most], [60, capacity]);
  }
});

test("settled tasks, their arguments and their neighbours are collected, whatever getTask knows", async () => {
  const [runner, survivor] = [new SequenceRunner(), new Task(tasks.echo)];
  const ways = [
    (task) => execute(task, { timeout: 1e9 }),
    (task) => runner.execute(task),
    (task) => taskpool.executeDelayed(0, task),
    (task) => (survivor.addDependency(task), execute(task)),
    (task) => execute(tasks.echo, ...task.arguments),
    (task) => [outcomeOf(taskpool.executeDelayed(1e9, task)), taskpool.cancel(task)][0],
    (task) => [taskpool.executePeriodically(1e9, task), taskpool.cancel(task)],
    () => {},
  ];
  const [references, ids] = [[], []];
  function submit(way) {
    const task = new Task(tasks.echo, { payload: 1 });
    task.onStartExecution(() => task);
    references.push(new WeakRef(task), new WeakRef(task.arguments[0]));
    ids.push(task.taskId);
    return way(task);
  }
  for (const way of ways) for (let round = 0; round < 20; round++) await submit(way);
  // An engine that scans its stack conservatively may hold on to a few. A leak would hold twenty.
  await until(() => (collectEngineGarbage(), references.filter((reference) => reference.deref()).length < 8));
  assert(ids.filter((id) => taskpool.getTask(id)).length < 8);
  await execute(survivor);
});

test("tasks, groups and named runners leave nothing in the shared heap", async () => {
  async function usedAfterRound(round) {
    await Promise.all(Array.from({ length: 1000 }, (_, n) => {
      const task = new Task(`name ${round} ${n}`, tasks.echo, "x".repeat(500));
      return n % 2 ? execute(task) : new SequenceRunner(`runner ${round} ${n}`).execute(task);
    }));
    await collectGarbage();
    return heapStats().used;
  }
  const used = [];
  for (let round = 0; round < 8; round++) used.push(await usedAfterRound(round));
  assert(Math.min(...used.slice(-2)) < used[1] + 150_000, String(used));
});

test("a dependent whose prerequisite nothing can submit rejects, and one that a timer submits does not", async () => {
  assertEquals(await run("stranded"), ["10200027", "0", "1"]);
  assertEquals(await run("submittedLate"), ["second"]);
});

test("a task that never returns costs one thread, and does not keep the process", async () => {
  assertEquals(await run("neverReturns"), ["10200058", "3"]);
});

test("no timer outlives its task", async () => {
  assertEquals(await run("timersEnd"), ["in time", "0"]);
});

test("what a task leaves behind reaches the host's handlers, and fails no task", async () => {
  assertEquals(await run("trouble"), ["fine", "unrelated", "unhandledRejection: unhandled", "uncaughtException: late"]);
});
