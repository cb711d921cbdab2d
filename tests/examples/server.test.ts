import { createHash } from "node:crypto";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import { createHashServer } from "../../examples/server/server.ts";
import { configure } from "../../mod.ts";
import { assertEquals } from "../assert.ts";
import { until } from "../helpers/mod.ts";

configure({ maxThreads: 1, maxQueue: 2 });

type Get = (path: string, signal?: AbortSignal) => Promise<{ status: number; body: Record<string, unknown> }>;

async function withServer(use: (get: Get) => Promise<void>): Promise<void> {
  const server = createHashServer();
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    await use(async (path, signal) => {
      const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`, { signal });
      return { status: response.status, body: await response.json() };
    });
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
  withServer(async (get) => {
    const stat = async (name: string) => (await get("/stats")).body[name];
    const client = new AbortController();
    const endless = get("/hash?text=a&rounds=1e12", client.signal).catch(() => "left");
    await until(async () => await stat("started") === 1);
    const queued = ["b", "c"].map((text) => get(`/hash?text=${text}&rounds=1`));
    await until(async () => await stat("queued") === 2);
    assertEquals((await get("/hash?text=d&rounds=1")).status, 503);

    client.abort();
    assertEquals(await endless, "left");
    assertEquals((await Promise.all(queued)).map(({ status }) => status), [200, 200]);
    assertEquals(await stat("abandoned"), 1);
  }));
