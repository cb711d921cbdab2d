// What the BullMQ adapter costs, on a redis-server of its own.
import { type Call, pools } from "../harness/pools.ts";
import { type Contender, type Row, scaled, type Timed } from "../harness/row.ts";

const CONCURRENCY = 16;
const inputs = Array.from({ length: scaled(2000) }, (_, i) => i);

interface Connection {
  host: string;
  port: number;
}

interface Jobs {
  run(input: number): Promise<unknown>;
  close(): Promise<unknown>;
}

function onRedis(start: (connection: Connection) => Promise<Jobs>): Contender {
  return async () => {
    const { hasRedis, startRedis } = await import("../../tests/bullmq/fixtures/redis.ts");
    if (!hasRedis) return { skip: "redis-server is not installed" };
    const redis = await startRedis();
    const jobs = await start(redis.connection);
    return {
      operations: inputs.length,
      expected: inputs.map((n) => n + 1),
      run: () => Promise.all(inputs.map((n) => jobs.run(n))),
      close: () => jobs.close().finally(redis[Symbol.asyncDispose]),
    } satisfies Timed;
  };
}

const adapter = onRedis(async (connection) => {
  const { connect, serve } = await import("sendable/bullmq");
  const { increment } = await import("../work/exposed.ts");
  const server = serve({ queue: "bench", connection, tasks: { increment }, concurrency: CONCURRENCY });
  const remote = connect({ queue: "bench", connection });
  return { run: (n) => remote.run(increment, n), close: () => Promise.all([remote.close(), server.close()]) };
});

// The quickest way to get results from BullMQ: one listener, and jobs that go as they finish.
async function direct(connection: Connection, increment: Call): Promise<Jobs> {
  const { Queue, QueueEvents, Worker } = await import("bullmq");
  const queue = new Queue("bench", { connection });
  const worker = new Worker("bench", (job) => increment(job.data), { connection, concurrency: CONCURRENCY });
  const waiting = new Map<string, (result: unknown) => void>();
  const events = new QueueEvents("bench", { connection, lastEventId: "0" }).on("completed", (event) => {
    waiting.get(event.jobId)!(event.returnvalue);
    waiting.delete(event.jobId);
  });
  let count = 0;
  return {
    run: (n) =>
      new Promise((resolve, reject) => {
        const jobId = `job-${++count}`;
        waiting.set(jobId, resolve);
        queue.add("increment", n, { jobId, removeOnComplete: true }).catch(reject);
      }),
    close: () => Promise.all([queue.close(), worker.close(), events.close()]),
  };
}

const bare = onRedis((connection) => direct(connection, (n) => Promise.resolve(n + 1)));
const withPiscina = onRedis(async (connection) => direct(connection, (await pools.piscina()).task("increment")));

export default [{
  id: "bullmq",
  title: "A trivial job through Redis, in bursts of 2,000",
  contenders: { sendable: adapter, "bare BullMQ": bare, "BullMQ, with jobs run by piscina": withPiscina },
  targets: [{ against: "bare BullMQ", within: 1.25 }],
}] satisfies Row[];
