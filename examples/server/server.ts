// An HTTP server whose threads share one cache. A client that leaves cancels its work, and a full queue answers 503.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { parallel } from "sendable";
import { State, stretch } from "./checksums.ts";

const TIME_LIMIT = 10_000;
const STATUS_OF: Record<string, number> = { ERR_QUEUE_FULL: 503, ERR_TIMEOUT: 504 };

function reply(response: ServerResponse, status: number, body: object): void {
  if (status === 503) response.setHeader("retry-after", "1");
  response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`);
}

async function handle(state: State, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { pathname, searchParams } = new URL(request.url!, "http://localhost");
  if (pathname === "/stats") {
    const { started, computed, abandoned } = state;
    return reply(response, 200, { started, computed, abandoned, queued: parallel.queueSize });
  }
  const text = searchParams.get("text");
  const rounds = Number(searchParams.get("rounds") ?? 100_000);
  if (pathname !== "/hash" || text === null || !Number.isSafeInteger(rounds) || rounds < 1) {
    return reply(response, 400, { error: "Ask for /hash?text=hello&rounds=100000, or for /stats" });
  }
  const left = new AbortController();
  response.on("close", () => left.abort());
  const result = await parallel.with({ signal: left.signal, timeout: TIME_LIMIT }).run(stretch, state, text, rounds);
  reply(response, 200, result);
}

export function createHashServer(): Server {
  const state = new State();
  return createServer((request, response) => {
    handle(state, request, response).catch((error) => {
      if (!response.destroyed) reply(response, STATUS_OF[error.code] ?? 500, { error: error.message });
    });
  });
}
