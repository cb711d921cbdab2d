/**
 * Answers the threads' module runners. Under Vitest they are in another process, so they ask over HTTP. The server
 * listens on a socket in a folder that only this user can enter, and never on the network.
 */

import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { json } from "node:stream/consumers";

/** The part of Vite's `DevEnvironment` that answers a module runner. */
export interface DevEnvironment {
  hot: { handleInvoke(payload: Invocation): Promise<unknown> };
  moduleGraph: { getModuleByUrl(url: string): Promise<{ file: string | null; transformResult: unknown } | undefined> };
}

/** A runner's request: the name of one of the environment's methods, and its arguments. */
interface Invocation {
  data: { name: string; data: unknown[] };
}

export interface ModuleServer {
  socketPath: string;
  close(): void;
}

/** Starts a server for the modules of `environment`. It does not keep the process alive. */
export async function serveModules(environment: DevEnvironment): Promise<ModuleServer> {
  const folder = mkdtempSync(join(tmpdir(), "sendable-"));
  const socketPath = join(process.platform === "win32" ? "\\\\?\\pipe" : "", folder, "vite");
  const server = createServer((request, response) => {
    // The headers go first, so that a runner can tell a slow compiler from a server whose thread is blocked.
    response.flushHeaders();
    json(request).then((payload) => answer(environment, payload as Invocation))
      .then((reply) => response.end(JSON.stringify(reply)))
      .catch((error) => response.destroy(error));
  });
  await once(server.listen(socketPath).unref(), "listening");
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
  process.once("exit", removeFolder);
  return {
    socketPath,
    close(): void {
      server.close();
      process.off("exit", removeFolder);
      removeFolder();
    },
  };
}

/**
 * Vitest has Vite resolve every import to a file, and decides by itself which of those Node loads as they are. So a
 * package's file that Vite has not compiled for the host is not compiled for a thread either.
 */
async function answer(environment: DevEnvironment, payload: Invocation): Promise<unknown> {
  const { name, data: [url] } = payload.data;
  const isInPackage = name === "fetchModule" && /\/node_modules\/.*\.[cm]?js(\?|$)/.test(url as string);
  const module = isInPackage ? await environment.moduleGraph.getModuleByUrl(url as string) : undefined;
  if (!module?.file || module.transformResult) return environment.hot.handleInvoke(payload);
  return { result: { externalize: pathToFileURL(module.file).href } };
}
