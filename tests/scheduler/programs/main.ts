// Runs the scenario that its first argument names.
import process from "node:process";
import { configure, parallel } from "../../../mod.ts";
import { createLatch, waitFor } from "../../helpers/latch.ts";
import * as tasks from "./tasks.ts";

const show = (value) => console.log(JSON.stringify(value));
const failure = ({ name, code, message }) => show([name, code, message]);

const scenarios = {
  wait: () => void parallel.run(tasks.wait, 200).then(show),
  chatter: async () => show(await parallel.run(tasks.chatter, 2000)),
  arguments: async () => show(await parallel.run(tasks.programArguments)),
  subtask: () => parallel.run(tasks.leaveSubtask),
  timeout: () => parallel.with({ timeout: 500 }).run(tasks.spinForever).catch(({ code }) => show(code)),
  async shutdown() {
    const result = parallel.run(tasks.spinForever).catch(({ code }) => show(code));
    await Promise.all([parallel.shutdown({ timeout: 500 }), result]);
  },
  stream: async () => show(await parallel.stream(tasks.forever).next()),
  rejection: () => parallel.run(tasks.leaveRejection),
  async fakeTimers() {
    configure({ minThreads: 1 });
    for (const name of ["setTimeout", "setInterval", "setImmediate"]) globalThis[name] = () => 0;
    AbortSignal.timeout = () => new AbortController().signal;
    show(await parallel.run((await import("./dawdle.ts")).dawdle));
  },
  async timer() {
    const fired = createLatch();
    await parallel.run(tasks.leaveTimer, fired);
    waitFor(fired);
  },
  async handlers() {
    configure({ maxThreads: 1 });
    for (
      const [event, task] of [["unhandledRejection", tasks.leaveRejection], ["uncaughtException", tasks.leaveThrow]]
    ) {
      const heard = new Promise((resolve) => process.once(event, resolve));
      show(await Promise.all([parallel.run(task), parallel.run(tasks.wait, 50)]));
      failure(await heard);
    }
  },
  async broken() {
    const { never } = await import("./broken.ts");
    await parallel.run(never).catch(failure);
    await parallel.run(never).catch(failure);
    show(await parallel.run(tasks.wait, 0));
    await parallel.shutdown();
  },
  async brokenLate() {
    configure({ maxThreads: 1 });
    const { outer } = await import("./imports_broken.ts");
    const { inner } = await import("./broken_late.ts");
    for (const task of [outer, inner, inner, outer]) await parallel.run(task).then(show, failure);
    show(await parallel.run(tasks.wait, 0));
  },
  async hungry(asPreload) {
    const url = new URL("./hungry.ts", import.meta.url);
    const { size } = await import(url.href);
    configure({ maxThreads: 1, minThreads: 1, heapSize: 8 * 2 ** 20, preload: asPreload ? [url] : [] });
    const burst = await Promise.allSettled([1, 2, 3].map(() => parallel.run(size)));
    show(burst.map(({ reason }) => reason?.code));
    configure({ heapSize: 32 * 2 ** 20 });
    // A thread that started while the heap was small may have one more task to refuse.
    show(await parallel.run(size).catch((error) => asPreload ? parallel.run(size) : error.code));
  },
  slow: async () => show(await parallel.run((await import("./slow.ts")).late)),
  eager: async () => show((await import("./eager.ts")).outcome),
  async preload() {
    configure({ maxThreads: 1 });
    show([await parallel.run(tasks.preloaded)]);
    configure({ preload: [new URL("./preloaded.ts", import.meta.url)] });
    show([await parallel.run(tasks.preloaded)]);
    configure({ preload: [new URL("./broken.ts", import.meta.url)] });
    await parallel.run(tasks.preloaded).catch(failure);
  },
};

await scenarios[process.argv[2]](process.argv[3]);
