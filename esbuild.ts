/**
 * The ArkTS compiler as a plugin for esbuild and `Bun.build`.
 *
 * @module
 */
import type { BundlerPlugin } from "./src/compiler/bundle/bundlers.ts";
import { preloadPackages } from "./src/compiler/packages.ts";
import { createPlugin } from "./src/compiler/bundle/plugin.ts";

export type { BundlerPlugin, PluginBuild } from "./src/compiler/bundle/bundlers.ts";

/**
 * Returns a plugin that compiles `.ets` files, and `.ts` and `.js` files with markers. The bundle needs no loader and
 * no guard: its workers evaluate only the tasks that they run.
 *
 * ```ts ignore
 * import { build } from "esbuild";
 * import { sendablePlugin } from "sendable/esbuild";
 *
 * await build({
 *   entryPoints: ["main.ets"],
 *   outfile: "main.mjs",
 *   bundle: true,
 *   format: "esm",
 *   platform: "node",
 *   plugins: [sendablePlugin()],
 * });
 * ```
 */
export function sendablePlugin(): BundlerPlugin {
  const plugin = createPlugin({ arkts: import.meta.resolve("./arkts.ts"), native: import.meta.resolve("./native.ts") });
  return {
    name: plugin.name,
    async setup(build): Promise<void> {
      if (!import.meta.url.startsWith("file:")) await preloadPackages();
      await plugin.setup(build);
    },
  };
}
