/** Deleting finished jobs in bulk. BullMQ removes one job at a time, at about the cost of running a small one. @module */

import type { Queue } from "bullmq";

const COMMAND = "sendable:removeFinished:1";
const BATCH = 1000;
/** The client's jobs have no parents, children or logs, so each is one hash and one member of a set. */
const SCRIPT = `
for i = 2, #ARGV do
  if redis.call("ZREM", KEYS[1], ARGV[i]) == 1 or redis.call("ZREM", KEYS[2], ARGV[i]) == 1 then
    redis.call("DEL", ARGV[1] .. ARGV[i])
  end
end`;

const prepared = new WeakSet<object>();

/** Deletes those of the jobs `ids` that have completed or failed. */
export async function removeFinished(queue: Queue, ids: string[]): Promise<void> {
  const client = await queue.getBackend().client;
  if (!prepared.has(client)) client.defineCommand(COMMAND, { numberOfKeys: 2, lua: SCRIPT });
  prepared.add(client);
  const keys = ["completed", "failed", ""].map((name) => queue.toKey(name));
  for (let start = 0; start < ids.length; start += BATCH) {
    await client.runCommand(COMMAND, [...keys, ...ids.slice(start, start + BATCH)]);
  }
}
