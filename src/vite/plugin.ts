/**
 * The plugin's side in Vite's own process.
 *
 * In development it marks each module that may call `expose` with a loader (`platform/modules/loaders.ts`). A thread
 * that needs such a module runs it with Vite's module runner (`runner.ts`), which asks `server.ts` for compiled code.
 */

import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { PluginLoader } from "../platform/modules/loaders.ts";
import type { RunnerOptions } from "./runner.ts";
import { type DevEnvironment, type ModuleServer, serveModules } from "./server.ts";

/** A plugin in the form that Vite 6 and later take. The type is loose, so that Vite's need not be installed. */
export interface VitePlugin {
  /** Shown beside the plugin's errors. */
  name: string;
}

/** The part of `this`, in a plugin's hook, that is used here. */
interface HookContext {
  environment: DevEnvironment & { mode: string; config: { consumer: string; root: string } };
  emitFile(chunk: { type: "chunk"; id: string; preserveSignature: "allow-extension" }): string;
}

/** `import.meta` as a whole, as `expose` takes it. */
const PASSES_META = /\bimport\.meta\b(?!\s*\??\.)/;

/** Makes the plugin. `runnerUrl` is where threads find `runner.ts`. */
export function createVitePlugin(runnerUrl: string): VitePlugin {
  const servers = new Map<DevEnvironment, Promise<ModuleServer>>();
  let globals: Record<string, unknown> = {};

  async function loaderFor({ environment }: HookContext, id: string): Promise<PluginLoader> {
    if (!servers.has(environment)) servers.set(environment, serveModules(environment));
    const { socketPath } = await servers.get(environment)!;
    const options: RunnerOptions = { socketPath, id, globals, runnerUrl: findModuleRunner(environment.config.root) };
    return { url: runnerUrl, options };
  }

  const plugin = {
    name: "sendable",
    // Other plugins have made JavaScript of the module by then.
    enforce: "post",
    // Threads import the library as it is installed, so the host must not run a compiled copy of it.
    config: (_config: unknown, { command }: { command: string }) =>
      command === "serve" ? { ssr: { external: ["sendable"] } } : undefined,
    configureVitest({ project }: { project: { config: { defines?: Record<string, unknown> } } }): void {
      globals = project.config.defines ?? {};
    },
    async transform(this: HookContext, code: string, id: string) {
      if (!PASSES_META.test(code)) return undefined;
      const { mode, config } = this.environment;
      if (mode === "build") {
        if (config.consumer === "server" && /\bexpose\b/.test(code) && !isLibrary(id)) {
          this.emitFile({ type: "chunk", id, preserveSignature: "allow-extension" });
        }
        return undefined;
      }
      // Vitest compiles the tests of a simulated browser for the client, and still runs them in Node.
      if (config.consumer !== "server" && !isVitest()) return undefined;
      const mark = `import.meta.sendableLoader = ${JSON.stringify(await loaderFor(this, id))};`;
      // No line moves, so the source map holds.
      return { code: code.replace(/^(#!.*\n)?/, (hashbang) => hashbang + mark), map: null };
    },
    async closeBundle(this: HookContext) {
      const server = servers.get(this.environment);
      servers.delete(this.environment);
      (await server)?.close();
    },
  };
  return plugin;
}

function isLibrary(id: string): boolean {
  return id.includes("/node_modules/sendable/");
}

function isVitest(): boolean {
  return "VITEST" in process.env;
}

/** The URL of `vite/module-runner`. A project that has only Vitest may reach Vite only through that. */
function findModuleRunner(root: string): string {
  const require = createRequire(join(root, "package.json"));
  const from = isVitest() ? createRequire(require.resolve("vitest/package.json")) : require;
  return pathToFileURL(from.resolve("vite/module-runner")).href;
}
