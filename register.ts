/**
 * Runs ArkTS source. Load it before the program:
 *
 * ```sh
 * deno run -A --import ./register.js main.ets # a file that holds `import "sendable/register";`
 * bun --preload sendable/register main.ets
 * node --import sendable/register main.ets
 * ```
 *
 * @module
 */
import { joinApplication } from "./src/arkts/support/application.ts";
import { createLoader } from "./src/compiler/loader.ts";
import { preloadPackages } from "./src/compiler/packages.ts";
import { installLoader } from "./src/platform/modules/module_hooks.ts";
import { addThreadSetup } from "./src/platform/threads/thread_setup.ts";
import { isHostThread } from "./src/platform/threads/threads.ts";

if (!import.meta.url.startsWith("file:")) await preloadPackages();
installLoader(
  createLoader,
  { arkts: import.meta.resolve("./arkts.ts"), native: import.meta.resolve("./native.ts"), isPoolThread: !isHostThread },
  import.meta.resolve("./src/compiler/hooks_thread.ts"),
);
addThreadSetup(import.meta.url);
joinApplication();

// Never called. Deno loads a remote module only if it is in the static graph, and JSR and dnt follow that graph too.
const _reachedByUrl = () => [import("./arkts.ts"), import("./native.ts"), import("./src/compiler/hooks_thread.ts")];
