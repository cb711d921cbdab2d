// Has a task leave the work that its first argument names, and then ends in the way that its second names.
import { appendFile } from "node:fs/promises";
import { connect } from "node:net";
import process from "node:process";
import { expose, isHostThread, parallel, threadLocal } from "../../../mod.ts";

const log = threadLocal(() => [], async (lines) => {
  await new Promise((resolve) => setTimeout(resolve, 10));
  console.log(`disposed of ${lines}`);
});

const work = {
  write: (file) => setTimeout(() => appendFile(file, "a").then(() => appendFile(file, "b")), 200),
  idle(port) {
    setInterval(() => {}, 10);
    return new Promise((resolve) => connect(Number(port), "127.0.0.1", resolve));
  },
  late: () => setTimeout(() => console.log("too late"), 60_000),
  endless: () => setTimeout(work.endless, 10),
  throws: () => setTimeout(() => Promise.reject(new Error("the write failed")), 200),
  local() {
    log().push("first");
    setTimeout(() => log().push("second"), 200);
  },
};

export async function leave(kind, argument) {
  await work[kind](argument);
}

expose(import.meta, { leave });

if (isHostThread) {
  const [kind, ending, argument] = process.argv.slice(2);
  await parallel.run(leave, kind, argument);
  if (ending !== "exit") await parallel[ending]();
}
