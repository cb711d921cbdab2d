// test-tier: full
// test-timeout: 120
import { createHash } from "node:crypto";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { test } from "node:test";
import { createApp, stop } from "../../examples/server/server.ts";
import { createPool } from "../../mod.ts";
import { assertEquals, assertMatch } from "../assert.ts";
import { outputOf, skipIf, until } from "../helpers/mod.ts";

createPool({ name: "hashes", maxThreads: 1, maxQueue: 2 });

async function withServer(use) {
  const server = createApp();
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address() as AddressInfo;
  async function get(path, signal) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { signal });
    return { status: response.status, body: await response.json() };
  }
  try {
    await use(get, async () => (await get("/metrics")).body, server);
  } finally {
    server.close();
    server.closeAllConnections();
  }
}

test("the server answers a repeated request from the shared cache, and refuses a bad one", () =>
  withServer(async (get) => {
    const digest = createHash("sha256").update("hello").digest("hex");
    assertEquals((await get("/hash?text=hello&rounds=1")).body, { digest, cached: false });
    assertEquals((await get("/hash?text=hello&rounds=1")).body, { digest, cached: true });
    assertEquals((await get("/hash?text=hello&rounds=many")).status, 400);
  }));

test("the server answers 503 when its queue is full, and stops the work of a client that leaves", () =>
  withServer(async (get, metrics) => {
    const client = new AbortController();
    const endless = get("/hash?text=a&rounds=1e12", client.signal).catch(() => "left");
    await until(async () => (await metrics()).digests.started === 1);
    const queued = ["b", "c"].map((text) => get(`/hash?text=${text}&rounds=1`));
    await until(async () => (await metrics()).hashes.queued === 2);
    assertEquals((await get("/hash?text=d&rounds=1")).status, 503);

    client.abort();
    assertEquals(await endless, "left");
    assertEquals((await Promise.all(queued)).map(({ status }) => status), [200, 200]);
    await until(async () => (await metrics()).digests.abandoned === 1);
  }));

test("the server kills a runaway pattern, and goes on matching", () =>
  withServer(async (get, metrics) => {
    const match = (pattern, text) => get(`/match?${new URLSearchParams({ pattern, text })}`);
    // On a loaded machine a new thread can take longer to start than a match is given.
    const matchesAgain = () => until(async () => (await match("l+", "hello")).body.match === "ll");
    await matchesAgain();
    assertEquals((await match("(", "hello")).status, 400);
    // Bun gives up on nested repeats by itself, in about the time that the server allows. No engine gives up on these.
    const runaway = `${"a*".repeat(12)}[bc]`;
    assertEquals(await match(runaway, "a".repeat(200)), { status: 504, body: { error: "ERR_TIMEOUT" } });
    await until(async () => (await metrics()).patterns.running.length === 0);
    await matchesAgain();
  }));

test("a stop that runs out of time answers the request in hand with 503", () =>
  withServer(async (get, metrics, server) => {
    const endless = get("/hash?text=a&rounds=1e12");
    await until(async () => (await metrics()).digests.started === 1);
    await stop(server, 10);
    assertEquals(await endless, { status: 503, body: { error: "ERR_POOL_SHUTDOWN" } });
  }));

test(
  "on SIGTERM the server answers the request in hand, and the process exits",
  skipIf(process.platform === "win32", "Windows has no SIGTERM"),
  async () => {
    const output = await outputOf(new URL("./fixtures/stop_server.ts", import.meta.url));
    assertMatch(output, /^200$/m);
    assertMatch(output, /^Stopped$/m);
  },
);
