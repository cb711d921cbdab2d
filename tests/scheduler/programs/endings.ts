// A program for each scene of endings.test.ts, which names one in its first argument.
import { once } from "node:events";
import { connect } from "node:net";
import process from "node:process";
import { setImmediate } from "node:timers";
import { setTimeout as sleep } from "node:timers/promises";
import { actor, configure, expose, isHostThread, parallel, threadLocal } from "../../../mod.ts";
import { countDown, createLatch, waitForAsync } from "../../helpers/latch.ts";

const batch = threadLocal(() => ({}), async ({ total }) => {
  await sleep(100);
  console.log(await total.add(2));
});

const connection = threadLocal(() => ({}), ({ socket }) => socket.end());

export class Total {
  #sum = 0;
  add = (n) => this.#sum += n;
}

export function waitForEver(total, started) {
  batch().total = total;
  setImmediate(countDown, started);
  return new Promise(() => {});
}

export async function ask(port) {
  const socket = connection().socket = connect(port, "127.0.0.1");
  await once(socket, "data");
  socket.on("data", (answer) => console.log(String(answer))).write("question");
}

expose(import.meta, { Total, waitForEver, ask });

const SCENES = {
  request: (port) => parallel.run(ask, Number(port)),
  async givenUp() {
    const [total, started, controller] = [await actor(Total), createLatch(), new AbortController()];
    await total.add(1);
    parallel.with({ signal: controller.signal }).run(waitForEver, total, started).catch(() => {});
    await waitForAsync(started);
    controller.abort();
  },
};

if (isHostThread) {
  configure({ maxThreads: 1 });
  await SCENES[process.argv[2]](process.argv[3]);
}
