/**
 * How long a finished job stays in Redis.
 *
 * BullMQ can trim finished jobs by count or by age, but either would drop an outcome that a busy client has yet to
 * read. So BullMQ keeps them all. A client deletes each job, and the event that carried its outcome, once it has read
 * it. Servers reap the jobs that finished over `RETENTION` ago and whose client has gone.
 *
 * A job's id starts with its client's id. That client counts as alive while either of these holds:
 *
 * - Redis lists a connection by its name. This needs no work from the client, so it holds however long the client's
 *   event loop is blocked.
 * - Its lease, a key that expires after `RETENTION`, exists. The client renews it while it has jobs, and so does a
 *   server that sees the connection. This covers a reconnection, and a Redis that refuses `CLIENT LIST`.
 *
 * @module
 */

import type { Job, Queue, RedisClient } from "bullmq";

/** How long the jobs of a departed client are kept, in milliseconds. */
const RETENTION = 3_600_000;
/** How often clients renew their leases and servers reap, in milliseconds. */
export const UPKEEP_INTERVAL = 60_000;
/** The most jobs that one script handles, since Redis serves nobody else while it runs. */
const BATCH = 1000;
const CLIENT_OF_JOB = /^([\da-f-]{36})-\d+$/;

const SCRIPTS = {
  // BullMQ removes one job at a time, at about the cost of running a small one. Our jobs have no parents, children or
  // logs, so each is only a hash and a member of one set. The arguments are a key prefix, then pairs of job and event.
  "sendable:deleteFinished:1": `
    for i = 2, #ARGV, 2 do
      if redis.call("ZREM", KEYS[1], ARGV[i]) == 1 or redis.call("ZREM", KEYS[2], ARGV[i]) == 1 then
        redis.call("DEL", ARGV[1] .. ARGV[i])
      end
      if ARGV[i + 1] ~= "" then redis.call("XDEL", KEYS[3], ARGV[i + 1]) end
    end`,
  // The arguments are a client's id and the first event to look at. Each page starts with the last event of the one
  // before, and is short because an event can hold a large result.
  "sendable:deleteUnreadEvents:1": `
    local from = ARGV[2]
    repeat
      local events = redis.call("XRANGE", KEYS[3], from, "+", "COUNT", 16)
      for _, event in ipairs(events) do
        from = event[1]
        local name, job = event[2][2], event[2][4] or ""
        if (name == "completed" or name == "failed") and job:sub(1, #ARGV[1]) == ARGV[1] then
          redis.call("XDEL", KEYS[3], from)
        end
      end
    until #events < 16`,
  // The arguments are the index of a set among the keys, a time, and how many jobs to skip.
  "sendable:finishedBefore:1": `
    return redis.call("ZRANGEBYSCORE", KEYS[tonumber(ARGV[1])], "-inf", ARGV[2], "LIMIT", ARGV[3], ${BATCH})`,
  // Redis before 6.2 has no MINID, and is left with BullMQ's limit on the stream's length.
  "sendable:trimEvents:1": `redis.pcall("XTRIM", KEYS[3], "MINID", ARGV[1])`,
};
/** The keys that every script gets. */
const KEYS = ["completed", "failed", "events"];

/** A `Queue` or a `Worker`. */
type QueueHandle = Pick<Queue, "getBackend" | "toKey">;

/** A job that has completed or failed, and the entry of the event stream that holds its outcome, if that is known. */
export interface FinishedJob {
  readonly id: string;
  readonly eventId?: string;
}

const clientsWithScripts = new WeakSet<RedisClient>();

async function runScript(queue: QueueHandle, name: keyof typeof SCRIPTS, args: unknown[]): Promise<unknown> {
  const client = await queue.getBackend().client;
  if (!clientsWithScripts.has(client)) {
    for (const [each, lua] of Object.entries(SCRIPTS)) client.defineCommand(each, { numberOfKeys: KEYS.length, lua });
    clientsWithScripts.add(client);
  }
  return await client.runCommand(name, [...KEYS.map((key) => queue.toKey(key)), ...args.map(String)]);
}

/** Deletes `jobs` and their events. A job that has not finished is left alone. */
export async function deleteFinished(queue: QueueHandle, jobs: FinishedJob[]): Promise<void> {
  for (let start = 0; start < jobs.length; start += BATCH) {
    const pairs = jobs.slice(start, start + BATCH).flatMap(({ id, eventId = "" }) => [id, eventId]);
    await runScript(queue, "sendable:deleteFinished:1", [queue.toKey(""), ...pairs]);
  }
}

/** Deletes the outcomes of a closing client's jobs from the part of the stream that starts at `firstEventId`. */
export async function deleteUnreadEvents(queue: QueueHandle, clientId: string, firstEventId: string): Promise<void> {
  await runScript(queue, "sendable:deleteUnreadEvents:1", [clientId, firstEventId]);
}

/** Stops a client's job from trimming others' results when it finishes, as the jobs that 0.1.0 queued ask to. */
export function disableTrimming(job: Job): void {
  if (CLIENT_OF_JOB.test(job.id!)) job.opts.removeOnComplete = job.opts.removeOnFail = false;
}

/** The name that a client gives to its connection. */
export function connectionNameOf(clientId: string): string {
  return `sendable:${clientId}`;
}

function leaseKey(queue: QueueHandle, clientId: string): string {
  return queue.toKey(`client:${clientId}`);
}

/** Keeps a client's jobs for another `RETENTION`. */
export async function renewLease(queue: QueueHandle, clientId: string): Promise<void> {
  await (await queue.getBackend().client).set(leaseKey(queue, clientId), 1, { PX: RETENTION });
}

/** Gives up the lease of a client that is closing. */
export async function releaseLease(queue: QueueHandle, clientId: string): Promise<void> {
  await (await queue.getBackend().client).del(leaseKey(queue, clientId));
}

/** Deletes the old jobs of departed clients, and old events. Jobs that other programs added are left alone. */
export async function reapAbandoned(queue: QueueHandle): Promise<void> {
  const cutoff = Date.now() - RETENTION;
  // A client that has yet to read these events finds the same outcomes in its jobs.
  await runScript(queue, "sendable:trimEvents:1", [cutoff]);
  let connections: string | undefined;
  const liveness = new Map<string, boolean>();
  for (const set of [1, 2]) {
    for (let kept = 0, hasMore = true; hasMore;) {
      const ids = await runScript(queue, "sendable:finishedBefore:1", [set, cutoff, kept]) as string[];
      const abandoned: FinishedJob[] = [];
      for (const id of ids) {
        const clientId = CLIENT_OF_JOB.exec(id)?.[1];
        if (clientId === undefined) continue;
        connections ??= await listConnections(queue);
        if (!liveness.has(clientId)) liveness.set(clientId, await isAlive(queue, clientId, connections));
        if (!liveness.get(clientId)) abandoned.push({ id });
      }
      await deleteFinished(queue, abandoned);
      kept += ids.length - abandoned.length;
      hasMore = ids.length === BATCH;
    }
  }
}

/** What `CLIENT LIST` prints on every node, or nothing where it is refused. Any other failure proves no absence. */
async function listConnections(queue: QueueHandle): Promise<string> {
  try {
    return (await queue.getBackend().getClientList()).join("\n");
  } catch (error) {
    if (/^(ERR|NOPERM) /.test((error as Error).message)) return "";
    throw error;
  }
}

async function isAlive(queue: QueueHandle, clientId: string, connections: string): Promise<boolean> {
  if (!connections.includes(connectionNameOf(clientId))) {
    return await (await queue.getBackend().client).get(leaseKey(queue, clientId)) !== null;
  }
  // A full Redis refuses this write, and is all the more in need of reaping.
  await renewLease(queue, clientId).catch(() => {});
  return true;
}
