// An HTTP server on two pools. A client that leaves cancels its work, a runaway is killed, and a full queue answers 503.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { hashes, patterns } from "./pools.ts";
import { findMatch, State, stretch } from "./tasks.ts";

// In milliseconds. Both include the time in the queue.
const HASH_TIMEOUT = 10_000;
const MATCH_TIMEOUT = 1000;

const USAGE = "Ask for /hash?text=hello&rounds=100000, /match?text=hello&pattern=l%2B or /metrics";
const STATUS_OF: Record<string, number> = { ERR_QUEUE_FULL: 503, ERR_POOL_SHUTDOWN: 503, ERR_TIMEOUT: 504 };

/** Resolves to the body of the answer. It throws a SyntaxError if the request is a bad one. */
async function handle(state: State, request: IncomingMessage, signal: AbortSignal): Promise<object> {
  const { pathname, searchParams } = new URL(request.url!, "http://localhost");
  const [text, pattern] = [searchParams.get("text"), searchParams.get("pattern")];
  const rounds = Number(searchParams.get("rounds") ?? 100_000);
  if (pathname === "/metrics") {
    const { started, computed, abandoned } = state;
    return { digests: { started, computed, abandoned }, hashes: hashes.stats(), patterns: patterns.stats() };
  }
  if (pathname === "/hash" && text !== null && Number.isSafeInteger(rounds) && rounds >= 1) {
    return await hashes.with({ signal, timeout: HASH_TIMEOUT }).run(stretch, state, text, rounds);
  }
  if (pathname === "/match" && text !== null && pattern !== null) {
    // A regular expression cannot watch a signal. Every runtime takes this form of kill, a timeout on a synchronous task,
    // but on Bun the old thread runs until its match ends. Serve strangers' patterns from Node or Deno.
    return { match: await patterns.with({ kill: true, timeout: MATCH_TIMEOUT }).run(findMatch, pattern, text) };
  }
  throw new SyntaxError(USAGE);
}

/** Makes the server. Its threads share one cache. */
export function createApp(): Server {
  const state = new State();
  const server = createServer((request, response) => {
    const left = new AbortController();
    response.on("close", () => left.abort());
    handle(state, request, left.signal).then((body) => reply(response, 200, body), (error) => {
      if (left.signal.aborted) return;
      const status = error instanceof SyntaxError ? 400 : STATUS_OF[error.code] ?? 500;
      if (status === 500) console.error(error);
      reply(response, status, { error: status === 400 ? error.message : error.code ?? "Internal error" });
    });
  });

  function reply(response: ServerResponse, status: number, body: object): void {
    if (status === 503) response.setHeader("retry-after", "1");
    if (!server.listening) response.setHeader("connection", "close");
    response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`);
  }

  return server;
}

/** Takes no new connection, and gives the requests in hand `timeout` milliseconds. The rest are answered with 503. */
export async function stop(server: Server, timeout: number): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve));
  await Promise.all([hashes, patterns].map((pool) => pool.shutdown({ timeout })));
  // A client that never finishes its request must not hold the process.
  const timer = setTimeout(() => server.closeAllConnections(), 1000);
  await closed;
  clearTimeout(timer);
}
