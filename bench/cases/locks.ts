// Locks and channels.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { type Contender, type Row, scaled, sumBelow, type Timed } from "../harness/row.ts";

const LOCKINGS = scaled(1_000_000);
const NUMBERS = scaled(200_000);

/** `receiveAll` begins to receive, and resolves to the sum. */
async function streaming(workerData: unknown, receiveAll: (worker: Worker) => number | Promise<number>) {
  const worker = new Worker(new URL("../work/channel_worker.ts", import.meta.url), { workerData });
  await once(worker, "message");
  return {
    operations: NUMBERS,
    expected: sumBelow(NUMBERS),
    run() {
      worker.postMessage(NUMBERS);
      return receiveAll(worker);
    },
    close: () => worker.terminate(),
  };
}

function throughChannel(isAsync: boolean): Contender {
  return async () => {
    const { Channel, pack } = await import("sendable");
    // A MessagePort has no limit either.
    const channel = new Channel<number>(Infinity);
    function block(): number {
      let sum = 0;
      for (let i = 0; i < NUMBERS; i++) sum += channel.receive();
      return sum;
    }
    async function wait(): Promise<number> {
      let sum = 0;
      for (let i = 0; i < NUMBERS; i++) sum += await channel.receiveAsync();
      return sum;
    }
    return streaming(pack(channel), isAsync ? wait : block);
  };
}

function sumMessages(worker: Worker): Promise<number> {
  return new Promise((resolve) => {
    let sum = 0, count = 0;
    worker.on("message", function add(number: number) {
      sum += number;
      if (++count < NUMBERS) return;
      worker.off("message", add);
      resolve(sum);
    });
  });
}

interface Reading {
  id: number;
  sensor: string;
  value: number;
}

function copying(copy: (reading: Reading) => Reading): Timed<number> {
  const count = scaled(10_000);
  function run(): number {
    let sum = 0;
    for (let id = 0; id < count; id++) sum += copy({ id, sensor: "boiler", value: 1.5 }).id;
    return sum;
  }
  return { run, operations: count, expected: sumBelow(count) };
}

export default [
  {
    id: "mutex",
    title: "Locking and unlocking a `Mutex` that nobody else wants",
    targets: [{ against: "limit: compareExchange and exchange", within: 2 }],
    contenders: {
      async "sendable"() {
        const mutex = new (await import("sendable")).Mutex();
        return {
          operations: LOCKINGS,
          expected: LOCKINGS,
          run() {
            let count = 0;
            for (let i = 0; i < LOCKINGS; i++) {
              mutex.lock();
              count++;
              mutex.unlock();
            }
            return count;
          },
        };
      },
      async "sendable, withLock"() {
        const mutex = new (await import("sendable")).Mutex();
        return {
          operations: LOCKINGS,
          expected: LOCKINGS,
          run() {
            let count = 0;
            for (let i = 0; i < LOCKINGS; i++) mutex.withLock(() => count++);
            return count;
          },
        };
      },
      "limit: compareExchange and exchange"() {
        const word = new Int32Array(new SharedArrayBuffer(4));
        return {
          operations: LOCKINGS,
          expected: LOCKINGS,
          run() {
            let count = 0;
            for (let i = 0; i < LOCKINGS; i++) {
              if (Atomics.compareExchange(word, 0, 0, 1) === 0) count++;
              Atomics.exchange(word, 0, 0);
            }
            return count;
          },
        };
      },
    },
  },
  {
    id: "channel",
    title: "Numbers from one thread to another, for each number",
    targets: [{ against: "MessagePort", faster: 3 }],
    contenders: {
      "sendable": throughChannel(false),
      "sendable, receiveAsync": throughChannel(true),
      "MessagePort": () => streaming(undefined, sumMessages),
    },
  },
  {
    id: "channel-object",
    title: "Sending and receiving a small plain object on a `Channel`, on one thread",
    contenders: {
      async sendable() {
        const channel = new (await import("sendable")).Channel<Reading>(16);
        return copying((reading) => {
          channel.send(reading);
          return channel.receive();
        });
      },
      structuredClone: () => copying((reading) => structuredClone(reading)),
    },
  },
] satisfies Row[];
