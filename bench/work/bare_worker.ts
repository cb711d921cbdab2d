// Adds one to a number through two shared words, with none of a pool's duties: the least that a round trip can cost.
import { isMainThread, Worker, workerData } from "node:worker_threads";
import type { Call } from "../harness/pools.ts";

// On separate cache lines. Each side writes the number of calls that it has made or answered.
const REQUEST = 0, ARGUMENT = 1, RESPONSE = 32, RESULT = 33;

/** How both sides wait. */
export type Waiting = "spin" | "sleep";

export function startBare(waiting: Waiting): Call {
  const words = new Int32Array(new SharedArrayBuffer(256));
  new Worker(new URL(import.meta.url), { workerData: { words, waiting } });
  let calls = 0;
  const isPending = () => Atomics.load(words, RESPONSE) !== calls;
  return async (argument: number) => {
    words[ARGUMENT] = argument;
    Atomics.store(words, REQUEST, ++calls);
    if (waiting === "sleep") Atomics.notify(words, REQUEST);
    while (isPending()) {
      if (waiting === "sleep") await Atomics.waitAsync(words, RESPONSE, calls - 1).value;
    }
    return words[RESULT];
  };
}

function serve(words: Int32Array, waiting: Waiting): never {
  for (let answered = 0;;) {
    while (Atomics.load(words, REQUEST) === answered) {
      if (waiting === "sleep") Atomics.wait(words, REQUEST, answered);
    }
    words[RESULT] = words[ARGUMENT] + 1;
    Atomics.store(words, RESPONSE, ++answered);
    if (waiting === "sleep") Atomics.notify(words, RESPONSE);
  }
}

if (!isMainThread) serve(workerData.words, workerData.waiting);
