// Counts primes through a Redis queue.
//
//   main.ts REDIS_URL serve   on each machine that should work; Ctrl-C drains it
//   main.ts REDIS_URL ask     anywhere, to get the answer
//   main.ts REDIS_URL         both, in one process
import process from "node:process";
import { connect, serve } from "sendable/bullmq";
import { countPrimes } from "./tasks.ts";

const [connection, role] = process.argv.slice(2);
if (connection === undefined) {
  console.error("Give the address of a Redis server, such as redis://localhost:6379, and then serve, ask or neither");
  process.exit(2);
}

const address = { queue: "primes", connection };
const server = role === "ask" ? undefined : serve({ ...address, tasks: { countPrimes } });

if (role === "serve") {
  process.once("SIGINT", () => server!.close());
} else {
  const remote = connect(address);
  const [slices, size] = [20, 50_000];
  try {
    const starts = Array.from({ length: slices }, (_, i) => i * size);
    const counts = await remote.with({ timeout: 60_000 }).map(countPrimes, starts, size);
    console.log(`${counts.reduce((a, b) => a + b)} primes below ${slices * size}`);
  } finally {
    await Promise.all([remote.close(), server?.close()]);
  }
}
