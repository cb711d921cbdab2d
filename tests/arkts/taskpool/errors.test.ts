import { test } from "node:test";
import { taskpool } from "../../../mod.ts";
import { assertEquals, assertStringIncludes } from "../../assert.ts";
import { createLatch, waitForAsync } from "../../helpers/latch.ts";
import * as tasks from "./fixtures/tasks.ts";
import { outcomeOf, rejectsCode, throwsCode } from "./support.ts";

const { execute, executeDelayed, executePeriodically, cancel, Task, TaskGroup, SequenceRunner, AsyncRunner } = taskpool;
const fresh = () => new Task(tasks.echo);
const NEVER = 1e9;

test("a wrong argument throws 401, with ArkTS's detail and then the value", () => {
  const cases = [
    [() => new Task(), "create task need more than one param"],
    [() => new Task("name", 5), "must be function. (the function is the number 5"],
    [() => execute(), "must be at least one."],
    [() => execute(5), "must be object or function."],
    [() => execute({}), "first param must be task. (argument 1 is a plain object"],
    [() => execute(fresh(), "high"), "priority must be number."],
    [() => execute(fresh(), undefined), "priority must be number."],
    [() => execute(fresh(), 4), "priority value is error"],
    [() => execute(fresh(), NaN), "priority value is error"],
    [() => execute(new TaskGroup(), { priority: -1 }), "priority value is error"],
    [() => execute(fresh(), { timeout: "1" }), "timeout must be number."],
    [() => execute(Object.assign(fresh(), { arguments: 1 })), "task.arguments is the number 1"],
    [() => executeDelayed(1), "must be two or three."],
    [() => executeDelayed("1", fresh()), "first param must be number."],
    [() => executeDelayed(1, 1), "the second param must be object."],
    [() => executeDelayed(1, new TaskGroup()), "second param must be task"],
    [() => executeDelayed(1, fresh(), 9), "priority value is error."],
    [() => executePeriodically(1, {}), "second param must be task."],
    [() => executePeriodically(1, fresh(), "low"), "third param must be priority."],
    [() => cancel(), "must be 1."],
    [() => cancel("1"), "must be object."],
    [() => taskpool.terminateTask(fresh()), "must be long task."],
    [() => taskpool.terminateTask(1), "must be object."],
    [() => taskpool.isConcurrent(1), "must be function."],
    [() => taskpool.getTask("1"), "first param must be number."],
    [() => taskpool.getTask(1, 1), "second param must be string."],
    [() => fresh().setTransferList(1), "must be array."],
    [() => fresh().setTransferList([new ArrayBuffer(1), new Uint8Array(1)]), "(element 1 is a Uint8Array"],
    [() => fresh().setCloneList(), "must be 1."],
    [() => fresh().setCloneList([{}]), "must be arraybuffer or sendable."],
    [() => fresh().onReceiveData(1), "must be function."],
    [() => fresh().onEnqueued(), "OnEnqueued's parameter must be function."],
    [() => fresh().addDependency(), "has no params."],
    [() => fresh().addDependency(fresh(), 1), "(argument 2 is the number 1"],
    [() => fresh().removeDependency(), "has no params."],
    [() => new TaskGroup(1), "must be string."],
    [() => new TaskGroup().addTask(), "must be at least one."],
    [() => new TaskGroup().addTask({}), "must be task."],
    [() => new SequenceRunner(9), "priority value unvalied."],
    [() => new SequenceRunner(1, 1), "first param must be string and"],
    [() => new SequenceRunner().execute(tasks.echo), "must be task."],
    [() => new AsyncRunner(), "not more than three"],
    [() => new AsyncRunner(0.5), "RunningCapacity must be greater than zero."],
    [() => new AsyncRunner("name"), "RunningCapacity must be number."],
    [() => new AsyncRunner(1, -1), "WaitingCapacity must be greater than or equal zero."],
    [() => new AsyncRunner(1, 1, 1), "Name must be string."],
    [() => new AsyncRunner(1).execute(fresh(), 4), "Priority value is error."],
  ];
  for (const [action, detail] of cases) {
    assertStringIncludes(
      throwsCode(action, 401, detail).message,
      "Parameter error. The input parameters are invalid, ",
    );
  }
});

/** Each way of submitting a call. */
const WAYS = [
  (...call) => execute(...call),
  (...call) => execute(new Task(...call)),
  (...call) => new TaskGroup().addTask(...call),
  (...call) => executePeriodically(NEVER, new Task(...call)),
  (...call) => new SequenceRunner().execute(new Task(...call)),
  (...call) => new AsyncRunner(1).execute(new Task(...call)),
];

test("a function that is not exposed gives 10200014", async () => {
  function local() {}
  for (const submit of WAYS) throwsCode(() => submit(local), 10200014, "expose(import.meta, { local })");
  await rejectsCode(executeDelayed(NEVER, new Task(local)), 10200014);
});

test("a value that cannot cross gives 10200006 with its path, and nothing is detached", async () => {
  const call = [tasks.echoAll, new ArrayBuffer(4), { list: [1, Symbol()] }];
  for (const submit of WAYS) throwsCode(() => submit(...call), 10200006, "argument 2.list[1]");
  await rejectsCode(executeDelayed(0, new Task(...call)), 10200006, "argument 2.list[1]");
  assertEquals([call[1].byteLength, taskpool.getTaskPoolInfo().taskInfos], [4, []]);
  await rejectsCode(execute(tasks.unsendable), 10200006, "result.nested[0]");
  const talker = new Task(tasks.sendUnsendable);
  talker.onReceiveData(() => {});
  await rejectsCode(execute(talker), 10200006, "argument 2.inner");
  const twice = new Task(tasks.sizes, new ArrayBuffer(1));
  await execute(twice);
  throwsCode(() => execute(twice), 10200006, "detached");
});

test("a submission that fails leaves the task fresh", async () => {
  const task = new Task(tasks.echo, Symbol());
  throwsCode(() => execute(task), 10200006);
  throwsCode(() => cancel(task), 10200015);
  task.onEnqueued(() => {});
  task.arguments = ["mended"];
  assertEquals(await new SequenceRunner().execute(task), "mended");
});

test("sendData gives 10200022, 10200023 and 10200024 where nobody can hear it", async () => {
  throwsCode(() => Task.sendData(1), 10200022);
  assertEquals(Task.isCanceled(), false);
  await rejectsCode(execute(tasks.talk), 10200024);
  const task = new Task(tasks.talk);
  task.onReceiveData(() => {});
  task.onReceiveData();
  await rejectsCode(execute(task), 10200024);
  const [log, done] = [new tasks.Log(), createLatch()];
  await execute(new Task(tasks.sendAfterEnding, log, done));
  await waitForAsync(done);
  assertEquals(log.text, "10200023");
});

test("a cycle gives 10200026 and adds no edge, and a missing edge gives 10200027", () => {
  const [a, b, c, d] = [fresh(), fresh(), fresh(), fresh()];
  throwsCode(() => a.addDependency(a), 10200026);
  a.addDependency(b);
  b.addDependency(c);
  throwsCode(() => c.addDependency(d, a), 10200026);
  throwsCode(() => c.removeDependency(d), 10200027, "task has no dependency");
  throwsCode(() => a.removeDependency(b, c), 10200027, "does not depend on");
  a.removeDependency(b);
  c.addDependency(a);
});

test("the other misuses of a task or a group give their codes", async () => {
  throwsCode(() => executeDelayed(-1, fresh()), 10200028, "The delayTime is less than zero");
  throwsCode(() => executePeriodically(-1, fresh()), 10200028, "The period value is less than zero.");
  for (const order of [["setTransferList", "setCloneList"], ["setCloneList", "setTransferList"]]) {
    const task = fresh();
    task[order[0]]([]);
    throwsCode(() => task[order[1]]([]), 10200029);
  }
  const task = fresh();
  await execute(task);
  for (const method of ["onEnqueued", "onStartExecution", "onExecutionFailed", "onExecutionSucceeded"]) {
    throwsCode(() => task[method](() => {}), 10200034);
  }
  const [timed, untimed] = [new TaskGroup(), new TaskGroup()];
  await Promise.all([execute(timed, { timeout: NEVER }), execute(untimed)]);
  throwsCode(() => execute(timed), 10200059, "already set timeout");
  throwsCode(() => execute(untimed, { timeout: NEVER }), 10200059, "cannot be set timeout");
  throwsCode(() => untimed.addTask(fresh()), 401, "executed taskGroup cannot addTask");
});

test("a named runner cannot be reopened with other settings", () => {
  const open = [new SequenceRunner("fixed", taskpool.Priority.LOW), new AsyncRunner("fixed", 2.5, 3)];
  throwsCode(() => new SequenceRunner("fixed", taskpool.Priority.HIGH), 401, "The priority can not be changed.");
  throwsCode(() => new AsyncRunner("fixed", 1, 3), 401, "runningCapacity can not changed.");
  throwsCode(() => new AsyncRunner("fixed", 2), 401, "waitingCapacity can not changed.");
  open.push(
    new SequenceRunner("fixed"),
    new AsyncRunner("fixed", 2, 3),
    new AsyncRunner("", 1),
    new AsyncRunner("", 2),
  );
});

const USES = {
  execute: (task) => execute(task),
  timeout: (task) => execute(task, { timeout: NEVER }),
  delay: (task) => executeDelayed(0, task),
  period: (task) => executePeriodically(NEVER, task),
  group: (task) => new TaskGroup().addTask(task),
  sequence: (task) => new SequenceRunner().execute(task),
  async: (task) => new AsyncRunner(1).execute(task),
  depend: (task) => task.addDependency(fresh()),
  precede: (task) => fresh().addDependency(task),
  remove: (task) => task.removeDependency(fresh()),
};

// A row is what has been done with a task, a column what is tried next, and a cell the end of the code, or "-".
const ROLES = `
                   execute timeout delay period group sequence async depend precede remove
  none             -       -       -     -      -     -        -     -      -       27
  execute          -       57      -     50     401   401      57    401    401     27
  delay            -       57      -     50     401   401      57    401    401     27
  timeout          57      57      57    50     401   401      57    401    401     27
  period           51      57      51    50     51    51       51    52     52      52
  group            401     57      401   50     401   401      57    401    401     27
  sequence         401     57      401   50     401   401      57    401    401     27
  async            57      57      57    57     57    57       57    56     56      56
  precede          -       401     -     401    401   25       25    -      -       27
  precede+execute  401     401     401   50     401   25       25    401    401     27
  long             -       -       -     -      401   -        -     -      -       27
  long+execute     401     57      401   50     401   401      57    401    401     27`;

test("a task's role decides what else may be done with it", async () => {
  const [columns, ...rows] = ROLES.trim().split("\n").map((line) => line.trim().split(/ +/));
  for (const [past, ...expected] of rows) {
    const actual = [];
    for (const column of columns) {
      const task = past.startsWith("long") ? new taskpool.LongTask(tasks.echo) : fresh();
      const steps = past.split("+").filter((step) => step in USES);
      const results = steps.map((step) => USES[step](task));
      try {
        results.push(USES[column](task));
        actual.push("-");
      } catch (error) {
        actual.push(String(error.code % 10200000));
      }
      if (past === "period" || (column === "period" && actual.at(-1) === "-")) cancel(task);
      await Promise.all(results.map((result) => result && outcomeOf(result)));
    }
    assertEquals(`${past}: ${actual}`, `${past}: ${expected}`);
  }
});
