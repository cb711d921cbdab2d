/**
 * A plugin for Vite's server builds and development server, and for Vitest.
 *
 * ```ts ignore
 * // vite.config.ts
 * import { defineConfig } from "vite";
 * import { sendablePlugin } from "sendable/vite";
 *
 * export default defineConfig({ plugins: [sendablePlugin()] });
 * ```
 *
 * @module
 */

import { createVitePlugin, type VitePlugin } from "./src/vite/plugin.ts";

export type { VitePlugin } from "./src/vite/plugin.ts";

/**
 * Makes the plugin. In development and under Vitest, threads then get their modules from Vite, with its aliases and
 * plugins. In a server build, each module that calls `expose` gets a chunk that a thread can import without the entry.
 */
export function sendablePlugin(): VitePlugin {
  return createVitePlugin(import.meta.resolve("./src/vite/runner.ts"));
}

// Never called. Deno loads a remote module only if it is in the static graph, and JSR and dnt follow that graph too.
const _reachedByUrl = () => import("./src/vite/runner.ts");
