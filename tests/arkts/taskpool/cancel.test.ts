import { test } from "node:test";
import fc from "fast-check";
import { taskpool } from "../../../mod.ts";
import { GRACE_PERIOD } from "../../../src/arkts/taskpool/submission.ts";
import { assert, assertEquals } from "../../assert.ts";
import { createLatch, until, waitForAsync } from "../../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";
import { blocker, CANCELED, outcomeOf, rejectsCode, restart, throwsCode, whileHeld } from "./support.ts";

const { execute, executeDelayed, cancel, Task, TaskGroup, SequenceRunner, AsyncRunner } = taskpool;
const { Log } = tasks;
const NOTHING = { result: undefined, error: CANCELED };
const isPoolEmpty = () => taskpool.getTaskPoolInfo().taskInfos.length === 0;

function groupOf(...members) {
  const group = new TaskGroup();
  for (const member of members) group.addTask(member);
  return group;
}

test("what was never submitted, or has ended, cannot be cancelled", async () => {
  await restart(1);
  const [task, inSequence, inRunner] = [1, 2, 3].map(() => new Task(tasks.echo));
  const group = groupOf(new Task(tasks.echo));
  for (let round = 0; round < 2; round++) {
    throwsCode(() => cancel(task), 10200015, "task is not executed or has been executed");
    throwsCode(() => cancel(task.taskId), 10200015, "task is not executed or has been executed");
    throwsCode(() => cancel(group), 10200018);
    await Promise.all([execute(task), execute(group)]);
  }
  await Promise.all([new SequenceRunner().execute(inSequence), new AsyncRunner(1).execute(inRunner)]);
  throwsCode(() => cancel(inSequence), 10200015, "sequenceRunner task has been executed");
  throwsCode(() => cancel(inRunner), 10200015, "AsyncRunner task has been executed.");
  throwsCode(() => cancel(2 ** 30), 10200015, "may not exist");
  await rejectsCode(execute(tasks.cancelById, task.taskId), 10200015);
});

test("waiting and delayed runs reject at once, tell no listener, and the task can be executed again", async () => {
  const [log, heard] = [new Log(), []];
  const task = new Task(tasks.write, log, "ran");
  task.onExecutionFailed(() => heard.push("failed"));
  await whileHeld(async () => {
    const runs = [execute(task), execute(task), executeDelayed(1e9, task)].map((run) => rejectsCode(run, 0));
    cancel(task);
    for (const error of await Promise.all(runs)) assertEquals([error.message, error.data], [CANCELED, NOTHING]);
    cancel(task);
    assert(!task.isDone());
  });
  assertEquals([await execute(task), log.text, heard], ["ran", "ran", []]);
});

test("a running task is told, and rejects when it ends with what it returned or threw", async () => {
  for (const [func, fails] of [[tasks.block, false], [tasks.blockAsync, false], [tasks.block, true]]) {
    const { task, started, release } = blocker(func, fails);
    let heard;
    task.onExecutionFailed((error) => heard = error);
    const [running, behind] = [execute(task), execute(task)].map((run) => rejectsCode(run, 0, CANCELED));
    await started();
    cancel(task);
    assertEquals((await behind).data, NOTHING);
    assertEquals(taskpool.getTaskPoolInfo().taskInfos.map(({ state }) => state), [taskpool.State.CANCELED]);
    release();
    const error = await running;
    if (fails) assertEquals([error.data.result, error.data.error.message], [undefined, "on the way out"]);
    else assertEquals(error.data, { result: true, error: CANCELED });
    await until(() => heard === error);
    assert(task.isDone());
  }
});

test("a cancel straight after execute is in time, however quick the task, and a much later one is not", async () => {
  for (let round = 0; round < 50; round++) {
    const [first, second] = [new Task(tasks.echo, 1), new Task(tasks.echo, 2)];
    second.addDependency(first);
    const group = groupOf(new Task(tasks.echo));
    const start = Date.now();
    const outcomes = Promise.all([execute(first), execute(second), execute(group)].map(outcomeOf));
    if (round % 2) { while (!second.isDone()); }
    try {
      cancel(first);
      cancel(group);
    } catch (error) {
      if (Date.now() - start <= GRACE_PERIOD) throw error;
    }
    const wasInTime = Date.now() - start <= GRACE_PERIOD;
    if (wasInTime) assertEquals(await outcomes, [0, 0, 0]);
  }
  const task = new Task(tasks.echo, "done");
  const result = execute(task);
  while (!task.isDone());
  tasks.spinFor(GRACE_PERIOD + 5);
  throwsCode(() => cancel(task), 10200015);
  assertEquals(await result, "done");
});

test("another thread cancels by id a task that is running, waiting, delayed or periodic", async () => {
  await restart(3);
  const { task, started, release } = blocker();
  const [delayed, periodic, log] = [new Task(tasks.echo), new Task(tasks.write, new Log(), "."), new Log()];
  periodic.arguments[0] = log;
  const outcomes = Promise.all(
    [execute(task), execute(task), executeDelayed(1e9, delayed)].map((run) => rejectsCode(run, 0)),
  );
  taskpool.executePeriodically(1, periodic);
  await started();
  await until(() => log.text !== "");
  for (const { taskId } of [task, delayed, periodic]) await execute(tasks.cancelById, taskId);
  release();
  assertEquals((await outcomes).map(({ data }) => data.result), [true, undefined, undefined]);
  await until(isPoolEmpty);
  const { text } = log;
  await executeDelayed(20, new Task(tasks.echo));
  assertEquals(log.text, text);
});

test("cancelling a prerequisite rejects its dependents, but one submitted later only loses the edge", async () => {
  await restart(1);
  const log = new Log();
  const chain = Array.from({ length: 20_000 }, () => new Task(tasks.write, log, "x"));
  chain.forEach((task, n) => n > 0 && task.addDependency(chain[n - 1]));
  const later = new Task(tasks.write, log, "later");
  later.addDependency(chain[0]);
  await whileHeld(async () => {
    const outcomes = Promise.all(chain.map((task) => outcomeOf(execute(task))));
    cancel(chain[0]);
    assertEquals(new Set(await outcomes), new Set([0]));
  });
  assertEquals([await execute(later), log.text], ["later", "later"]);
});

test("a delayed prerequisite that cannot be sent rejects its dependents too", async () => {
  const [first, second] = [new Task(tasks.echo, Symbol()), new Task(tasks.echo)];
  second.addDependency(first);
  assertEquals(await Promise.all([executeDelayed(0, first), execute(second)].map(outcomeOf)), [10200006, 0]);
});

test("a group that is waiting rejects at once, with its repeats, and can be executed again", async () => {
  const group = groupOf(new Task(tasks.echo, 1), new Task(tasks.echo, 2));
  const message = "taskpool:: taskGroup has been canceled";
  await whileHeld(async () => {
    const runs = [execute(group), execute(group)].map((run) => rejectsCode(run, 0));
    cancel(group);
    for (const error of await Promise.all(runs)) assertEquals([error.message, error.data.error], [message, message]);
    cancel(group);
  });
  assertEquals(await execute(group), [1, 2]);
});

test("a group with a running member rejects when that ends, with its error", async () => {
  const [{ task, started, release }, log] = [blocker(), new Log()];
  const group = groupOf(task, new Task(tasks.write, log, "ran"));
  const result = rejectsCode(execute(group), 0, CANCELED);
  await started();
  cancel(group);
  release();
  assertEquals([(await result).data.result, log.text], [true, ""]);
});

test("cancelling one member fails the group once the others have run", async () => {
  const log = new Log();
  const members = [..."abc"].map((word) => new Task(tasks.write, log, word));
  const [result] = await whileHeld(() => {
    const result = rejectsCode(execute(groupOf(...members)), 0, CANCELED);
    cancel(members[1]);
    return [result];
  });
  await result;
  assertEquals(log.text, "ac");
});

test("a runner's cancelled tasks give its own error, and the rest go on", async () => {
  const runners = [[new SequenceRunner(), 0, "sequenceRunner task"], [
    new AsyncRunner(1),
    10200055,
    "asyncRunner task",
  ]];
  for (const [runner, code, text] of runners) {
    const [{ task, started, release }, waiting] = [blocker(), new Task(tasks.echo)];
    const running = rejectsCode(runner.execute(task), code);
    const dropped = rejectsCode(runner.execute(waiting), code, `${text} has been canceled`);
    const last = runner.execute(new Task(tasks.echo, "last"));
    await started();
    cancel(waiting);
    cancel(task);
    release();
    assertEquals([(await running).data.result, (await dropped).data.result, await last], [true, undefined, "last"]);
  }
});

test("a timeout counts time in the queue, and removes a waiting task or group", async () => {
  const log = new Log();
  const [task, group] = [new Task(tasks.write, log, "task"), groupOf(new Task(tasks.write, log, "group"))];
  await whileHeld(async () => {
    const start = performance.now();
    await rejectsCode(execute(task, { timeout: 20.9 }), 10200058, "Task timed out.");
    assert(performance.now() - start >= 20);
    await rejectsCode(execute(group, { timeout: 1 }), 10200070, "TaskGroup timed out.");
    cancel(task);
    cancel(group);
  });
  await execute(tasks.echo);
  assertEquals(log.text, "");
});

test("a running task that times out rejects at once, runs on unaware, and is no longer heard", async () => {
  for (const [wrap, code] of [[(task) => task, 10200058], [groupOf, 10200070]]) {
    const [log, done, heard] = [new Log(), createLatch(), []];
    let held, isRunning = false;
    // On a slow machine it may time out in the queue, which is the other test.
    for (let timeout = 50; !isRunning; timeout *= 2) {
      held = blocker(tasks.blockThenReport, log, done);
      held.task.onReceiveData((value) => heard.push(value));
      await rejectsCode(execute(wrap(held.task), { timeout }), code);
      isRunning = !isPoolEmpty();
    }
    assertEquals(await execute(tasks.add, 1, 2), 3);
    held.release();
    await waitForAsync(done);
    await until(() => held.task.isDone());
    assertEquals([log.text, heard], ["canceled: false", []]);
  }
});

test("in any order of cancel, finish and timeout, each submission settles once and agrees with its listeners", async () => {
  await restart(2);
  const plan = fc.record({
    way: fc.constantFrom("execute", "timeout", "delay", "sequence", "async", "dependent", "group", "timedGroup"),
    work: fc.constantFrom(0, 0, 0.05, 1, 2),
    limit: fc.integer({ min: 1, max: 3 }),
    canceler: fc.constantFrom("none", "object", "id", "thread"),
    pause: fc.constantFrom(-1, -1, 0, 1, 2),
  });
  const seen = new Set();
  const property = fc.asyncProperty(fc.array(plan, { minLength: 1, maxLength: 10 }), async (plans) => {
    const context = { sequence: new SequenceRunner(), async: new AsyncRunner(1, 2) };
    const trials = await Promise.all(plans.map((plan) => trial(plan, context)));
    await until(isPoolEmpty);
    for (const { plan, outcome, runs, endings, wasCanceled } of trials) {
      seen.add(outcome);
      const possible = ["spun"];
      if (plan.canceler !== "none") possible.push(plan.way === "async" ? 10200055 : 0);
      possible.push({ timeout: 10200058, timedGroup: 10200070, async: 10200054 }[plan.way]);
      assert(outcome !== undefined && possible.includes(outcome), `${outcome} is not among ${possible}`);
      assert(runs.most <= 1 && endings.length <= 1, "It ran or ended twice");
      if (wasCanceled) assert(outcome !== "spun", "A cancel that was accepted had no effect");
      if (outcome === "spun") assertEquals([runs.most, endings], [1, ["succeeded"]]);
      else assert(!endings.includes("succeeded"));
      if (outcome === 10200054) assertEquals(runs.most, 0);
    }
  });
  await fc.assert(property, { seed: 20240607, numRuns: 150 });
  for (const outcome of ["spun", 0, 10200055, 10200058]) assert(seen.has(outcome), `No trial ended in ${outcome}`);
});

async function trial(plan, context) {
  const { way, work, limit, canceler, pause } = plan;
  const [runs, endings] = [new Log(), []];
  const task = new Task(tasks.spinFor, work, runs);
  task.onExecutionSucceeded(() => endings.push("succeeded"));
  task.onExecutionFailed(() => endings.push("failed"));
  const subject = /group/i.test(way) ? groupOf(task) : task;
  let result;
  if (way in context) result = context[way].execute(task);
  else if (way === "delay") result = executeDelayed(limit, task);
  else if (way === "dependent") {
    const first = new Task(tasks.spinFor, work);
    task.addDependency(first);
    [result] = [execute(task), execute(first)];
  } else result = execute(subject, { timeout: way.startsWith("time") ? limit : 0 });
  const outcome = outcomeOf(result.then(String));
  if (pause >= 0) await new Promise((resolve) => setTimeout(resolve, pause));
  let wasCanceled = canceler !== "none";
  try {
    if (canceler === "thread") await execute(tasks.cancelById, task.taskId);
    else if (wasCanceled) cancel(canceler === "id" ? task.taskId : subject);
  } catch (error) {
    assert([10200015, 10200018].includes(error.code), error.message);
    wasCanceled = false;
  }
  return { plan, outcome: await outcome, runs, endings, wasCanceled };
}
