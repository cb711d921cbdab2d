/**
 * A thread's first module. It is a `data:` URL, which imports one of the library's own modules and then calls the main
 * function that this has registered for the thread's role. So it works from source, from a bundle and over HTTP alike.
 */

import { EXECUTABLE_URL } from "../modules/executable.ts";
import { BRIEF_KEY } from "./threads.ts";

/** Names the global symbol under which a thread's main function is registered. */
export const MAIN_KEY = "sendable:main";

/** Runs a single executable's script as Node runs it in the main thread. */
const RUN_SCRIPT = `
  const [vm, { createRequire }, path] = await Promise.all(["vm", "module", "path"].map((name) => import("node:" + name)));
  const [module, __filename] = [{ exports: {} }, process.execPath];
  const scope = { module, exports: module.exports, require: createRequire(__filename), __filename, __dirname: path.dirname(__filename) };
  vm.compileFunction(script, Object.keys(scope), { filename: __filename })(...Object.values(scope));`;

function importLibrary(url: string): string {
  const ifMissing = `sendable was bundled, and its own file ${url} is not there. Leave it out of the bundle, and ` +
    'deploy it with the program. In Next.js, set `serverExternalPackages: ["sendable"]`';
  return `
  const url = ${JSON.stringify(url)};
  await import(url).catch((error) => {
    if (error?.code === "ERR_MODULE_NOT_FOUND" && error.url === url) error.message = ${JSON.stringify(ifMissing)};
    throw error;
  });`;
}

/** The first module of a thread whose main function is registered by the module `url`. */
export function bootstrapUrl(url: string): URL {
  const source = `import { workerData } from "node:worker_threads";
const { setup, script, arguments: args, alarm } = workerData[${JSON.stringify(BRIEF_KEY)}];
process.argv.splice(1, Infinity, "sendable-thread", ...args);
(async () => {
  for (const url of setup) await import(url);${url === EXECUTABLE_URL ? RUN_SCRIPT : importLibrary(url)}
  globalThis[Symbol.for(${JSON.stringify(MAIN_KEY)})]();
})().catch((error) => {
  if (!alarm) throw error;
  alarm.port.postMessage({ failure: { message: String(error?.message ?? error), code: error?.code } });
  for (const index of alarm.indexes) Atomics.add(alarm.words, index, 1), Atomics.notify(alarm.words, index);
  process.exit(1);
});`;
  return new URL(`data:text/javascript,${encodeURIComponent(source)}`);
}
