// Submits three tasks that can end only if all run at once. Prints how many threads were started straight away.
import process from "node:process";
import { configure, createPool, expose, isHostThread, parallel, taskpool } from "sendable";

function meet(arrivals, sleeps) {
  Atomics.add(arrivals, 0, 1);
  Atomics.notify(arrivals, 0);
  for (let count; (count = Atomics.load(arrivals, 0)) < 3;) if (sleeps) Atomics.wait(arrivals, 0, count);
}

expose(import.meta, { meet });

if (isHostThread) {
  const way = process.argv[2];
  if (way === "configured") configure({ maxThreads: 3 });
  const pool = way === "created" ? createPool({ idleTimeout: 1000 }) : parallel;
  const submit = way === "taskpool" ? taskpool.execute : pool.run;
  const arrivals = new Int32Array(new SharedArrayBuffer(4));
  const tasks = [1, 2, 3].map(() => submit(meet, arrivals, way !== "spinning"));
  console.log(pool.stats().threads);
  await Promise.all(tasks);
}
