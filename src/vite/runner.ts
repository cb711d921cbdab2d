/** The plugin's side in a thread: it runs the modules that Vite compiles. */

import { request } from "node:http";
import process from "node:process";
import { json } from "node:stream/consumers";

/** What the plugin tells a thread about a module. */
export interface RunnerOptions {
  /** Where `server.ts` listens. */
  socketPath: string;
  /** Vite's name for the module. */
  id: string;
  /** The URL of `vite/module-runner`. */
  runnerUrl: string;
  /** Vitest makes global variables of what `define` names, and does not compile it into the code. */
  globals: Record<string, unknown>;
}

interface ModuleRunner {
  import(id: string): Promise<unknown>;
}

/** How long the server may take to acknowledge a request, in milliseconds. */
const ACKNOWLEDGEMENT_TIMEOUT = 10_000;

/** One for each server, so that all the modules from it share what they import. */
const runners = new Map<string, Promise<ModuleRunner>>();

/** Runs a module, and what it imports, as Vite compiles them. */
export async function importModule({ socketPath, id, runnerUrl, globals }: RunnerOptions): Promise<unknown> {
  Object.assign(globalThis, globals);
  if (!runners.has(socketPath)) runners.set(socketPath, createRunner(socketPath, runnerUrl));
  return (await runners.get(socketPath)!).import(id);
}

async function createRunner(socketPath: string, runnerUrl: string): Promise<ModuleRunner> {
  const vite = await import(/* @vite-ignore */ runnerUrl);
  return new vite.ModuleRunner({
    transport: { invoke: (payload: unknown) => invoke(socketPath, payload) },
    // After a change the pool replaces its threads.
    hmr: false,
    // Vite compiles `import.meta.env` into the code, but Vitest keeps it in the environment.
    createImportMeta: (path: string) => ({ ...vite.createDefaultImportMeta(path), env: vitestEnvironment() }),
  });
}

function vitestEnvironment(): object {
  const { env } = process;
  return { ...env, DEV: Boolean(env.DEV), PROD: Boolean(env.PROD), SSR: Boolean(env.SSR) };
}

function invoke(socketPath: string, payload: unknown): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const call = request({ socketPath, method: "POST", agent: false }, (response) => {
      clearTimeout(timer);
      resolve(json(response));
    });
    const timer = setTimeout(() => call.destroy(serverIsBlocked()), ACKNOWLEDGEMENT_TIMEOUT);
    call.on("error", (error) => {
      clearTimeout(timer);
      reject(error);
    });
    call.end(JSON.stringify(payload));
  });
}

function serverIsBlocked(): Error {
  const message =
    "Cannot load the task's module: the thread of Vite's server is blocked, as by parallel.runSync, and " +
    "so cannot compile it. Under the development server, await parallel.run instead";
  return Object.assign(new Error(message), { code: "ERR_DEADLOCK" });
}
