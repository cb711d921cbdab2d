/** What may be done with a task, given what has been done with it. Its first submission fixes its role for good. */

import { type Code, taskError } from "./errors.ts";
import type { TaskState } from "./task_state.ts";

/** `executed` includes a delayed execution, and `timed` is one with a timeout. */
export type Role = "none" | "executed" | "timed" | "periodic" | "group" | "sequence" | "async";

/** Taking a role, with `delayed` for `executeDelayed`; or being at either end of an edge that is added or removed. */
export type Use = Exclude<Role, "none"> | "delayed" | "depend" | "precede" | "stopDepending" | "stopPreceding";

interface Rule {
  applies(task: TaskState): boolean;
  /** What the task is, and what to do instead. */
  advice: string;
  /** The uses that are refused, each with its code and ArkTS's detail. */
  refuses: Partial<Record<Use, readonly [Code, string]>>;
}

const ANOTHER = "make a new Task for this";

const ONCE_SUBMITTED: Rule["refuses"] = {
  timed: [10200057, "the task cannot be set timeout."],
  periodic: [10200050, ""],
  group: [401, "taskpool:: taskGroup cannot add seqRunnerTask or executedTask"],
  sequence: [401, "taskpool:: SequenceRunner cannot execute seqRunnerTask or executedTask"],
  async: [10200057, "AsyncRunner cannot execute seqRunnerTask or executedTask."],
  depend: [401, "taskpool:: seqRunnerTask or executedTask cannot addDependency"],
  precede: [401, "taskpool:: seqRunnerTask or executedTask cannot be relied on"],
};

/** The first rule that applies to a task and names the use refuses it. */
const rules = (): Rule[] => [
  {
    applies: (task) => task.hasEdges,
    advice: `is part of a dependency: pass it to execute or executeDelayed, or ${ANOTHER}`,
    refuses: {
      timed: [401, "taskpool:: the timeout task with dependency cannot execute."],
      group: [401, "taskpool:: dependent task not allowed."],
      sequence: [10200025, "seqRunner:: dependent task not allowed."],
      async: [10200025, "AsyncRunner:: dependent task not allowed."],
    },
  },
  {
    applies: (task) => task.hasEdges && task.role === "none",
    advice: `is part of a dependency, so it runs once: ${ANOTHER}`,
    refuses: { periodic: [401, "taskpool:: the task with dependency cannot executePeriodically"] },
  },
  {
    applies: (task) => task.hasEdges && task.role !== "none",
    advice: `is part of a dependency, and has been submitted: ${ANOTHER}`,
    refuses: {
      executed: [401, "taskpool:: executedTask with dependency cannot execute again"],
      delayed: [401, "taskpool:: executedTask with dependency cannot executeDelayed again"],
      stopDepending: [10200027, "taskpool:: executedTask cannot removeDependency"],
      stopPreceding: [401, "taskpool:: cannot removeDependency on a dependent and executed task"],
    },
  },
  {
    applies: (task) => task.role === "executed",
    advice: `has been submitted already: ${ANOTHER}`,
    refuses: ONCE_SUBMITTED,
  },
  {
    applies: (task) => task.role === "timed",
    advice: `was submitted with a timeout, so it runs once: ${ANOTHER}`,
    refuses: {
      ...ONCE_SUBMITTED,
      executed: [10200057, "the timeout task cannot be executed again."],
      delayed: [10200057, "the timeout task cannot be executed again."],
      timed: [10200057, "the timeout task cannot be executed again."],
    },
  },
  {
    applies: (task) => task.role === "sequence",
    advice: `has been given to a SequenceRunner: ${ANOTHER}`,
    refuses: {
      ...ONCE_SUBMITTED,
      executed: [401, "taskpool:: seqRunnerTask cannot execute outside"],
      delayed: [401, "taskpool:: seqRunnerTask cannot executeDelayed outside"],
    },
  },
  {
    applies: (task) => task.role === "group",
    advice: `is in a TaskGroup: execute the group, or ${ANOTHER}`,
    refuses: {
      ...ONCE_SUBMITTED,
      executed: [401, "taskpool:: groupTask cannot execute outside"],
      delayed: [401, "taskpool:: groupTask cannot executeDelayed outside"],
      group: [401, "taskpool:: taskGroup cannot add groupTask"],
      sequence: [401, "taskpool:: SequenceRunner cannot execute groupTask"],
      async: [10200057, "AsyncRunner cannot execute groupTask."],
      depend: [401, "taskpool:: groupTask cannot addDependency"],
      precede: [401, "taskpool:: groupTask cannot be relied on"],
    },
  },
  {
    applies: (task) => task.role === "periodic",
    advice: `is periodic: ${ANOTHER}`,
    refuses: {
      ...ONCE_SUBMITTED,
      executed: [10200051, "taskpool:: the periodicTask cannot execute again"],
      delayed: [10200051, "taskpool:: the periodicTask cannot executeDelayed"],
      group: [10200051, "taskpool:: The interface does not support the periodicTask"],
      sequence: [10200051, "taskpool:: SequenceRunner cannot execute the periodicTask"],
      async: [10200051, "AsyncRunner cannot execute the periodicTask."],
      ...noEdges(10200052),
    },
  },
  {
    applies: (task) => task.role === "async",
    advice: `has been given to an AsyncRunner: ${ANOTHER}`,
    refuses: {
      ...ONCE_SUBMITTED,
      executed: [10200057, "AsyncRunnerTask cannot execute outside."],
      delayed: [10200057, "AsyncRunnerTask cannot executeDelayed."],
      periodic: [10200057, "AsyncRunnerTask cannot executePeriodically."],
      group: [10200057, "TaskGroup cannot execute asyncRunnerTask."],
      sequence: [10200057, "SequenceRunner cannot execute asyncRunnerTask."],
      async: [10200057, "AsyncRunner cannot execute asyncRunnerTask."],
      ...noEdges(10200056),
    },
  },
  {
    applies: (task) => task.isLong,
    advice: "is a LongTask: execute it by itself",
    refuses: { group: [401, "taskpool:: The interface does not support the long task"] },
  },
  {
    applies: (task) => task.isLong && task.role !== "none",
    advice: "is a LongTask, so it runs once: make a new one",
    refuses: {
      executed: [401, "taskpool:: The long task can only be executed once"],
      delayed: [401, "taskpool:: Multiple executions of longTask are not supported in the executeDelayed"],
    },
  },
  {
    applies: (task) => !task.hasEdges,
    advice: "is not part of any dependency: there is nothing to remove",
    refuses: {
      stopDepending: [10200027, "taskpool:: task has no dependency"],
      stopPreceding: [10200027, "taskpool:: task has no dependency"],
    },
  },
];

function noEdges(code: Code): Rule["refuses"] {
  const refusal = [code, ""] as const;
  return { depend: refusal, precede: refusal, stopDepending: refusal, stopPreceding: refusal };
}

const rulesByUse = /* @__PURE__ */ new Map<Use, Rule[]>();

/** Throws if `task` may not be put to `use`. */
export function checkUse(task: TaskState, use: Use): void {
  let relevant = rulesByUse.get(use);
  if (relevant === undefined) rulesByUse.set(use, relevant = rules().filter((rule) => use in rule.refuses));
  for (const { applies, refuses, advice } of relevant) {
    if (applies(task)) throw taskError(...refuses[use]!, `the task ${JSON.stringify(task.name)} ${advice}`);
  }
}
