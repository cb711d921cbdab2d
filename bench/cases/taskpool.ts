// Whether taskpool's structures scale. Each row gives the time for one task, so equal figures mean linear growth.
import type { taskpool } from "sendable";
import { type Contender, type Row, scaled } from "../harness/row.ts";

type Submit = (pool: typeof taskpool, tasks: taskpool.Task[]) => Promise<unknown[]>;

const SMALL = "a tenth as many";

function ofSize(fullSize: number, submit: Submit): Contender {
  return async () => {
    const { taskpool } = await import("sendable");
    const { increment } = await import("../work/exposed.ts");
    const size = scaled(fullSize);
    return {
      operations: size,
      expected: (results: unknown[]) => results.length === size && results.every((result, i) => result === i + 1),
      run: () => submit(taskpool, Array.from({ length: size }, (_, i) => new taskpool.Task(increment, i))),
    };
  };
}

function scaling(id: string, what: string, submit: Submit): Row {
  return {
    id: `taskpool-${id}`,
    title: `One task of ${what}`,
    targets: [{ against: SMALL, within: 2 }],
    contenders: { sendable: ofSize(10_000, submit), [SMALL]: ofSize(1000, submit) },
  };
}

export default [
  scaling("group", "a group of 10,000", ({ execute, TaskGroup }, tasks) => {
    const group = new TaskGroup();
    for (const task of tasks) group.addTask(task);
    return execute(group);
  }),
  scaling("chain", "a chain of 10,000 dependencies", ({ execute }, tasks) => {
    for (let i = 1; i < tasks.length; i++) tasks[i].addDependency(tasks[i - 1]);
    return Promise.all(tasks.map((task) => execute(task)));
  }),
  scaling("sequence", "a SequenceRunner of 10,000", ({ SequenceRunner }, tasks) => {
    const runner = new SequenceRunner();
    return Promise.all(tasks.map((task) => runner.execute(task)));
  }),
] satisfies Row[];
