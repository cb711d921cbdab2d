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
  printSoon = () => void setTimeout(() => console.log("printed"), 200);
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

export const openWebSocket = (port) => once(new WebSocket(`ws://127.0.0.1:${port}`), "message").then(() => {});

expose(import.meta, { Total, waitForEver, ask, openWebSocket });

const SCENES = {
  request: (port) => parallel.run(ask, Number(port)),
  webSocket: (port) => parallel.run(openWebSocket, port),
  async givenUp() {
    const [total, started, controller] = [await actor(Total), createLatch(), new AbortController()];
    await total.add(1);
    parallel.with({ signal: controller.signal }).run(waitForEver, total, started).catch(() => {});
    await waitForAsync(started);
    controller.abort();
  },
  async listeners() {
    const total = batch().total = await actor(Total);
    await total.add(1);
    // The first listener is the disposer. This one begins its work when the loop is empty for the second time.
    const last = () => sleep(20).then(() => total.add(4)).then((sum) => console.log(String(sum)));
    process.once("beforeExit", () => process.once("beforeExit", last));
  },
  async lastWork() {
    await (await actor(Total)).printSoon();
  },
};

if (isHostThread) {
  configure({ maxThreads: 1 });
  await SCENES[process.argv[2]](process.argv[3]);
}
