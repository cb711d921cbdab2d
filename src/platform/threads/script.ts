/** Threads that run a short script of the library's, and none of the program's code. */

import { type Transferable, Worker } from "node:worker_threads";
import { outsideAsyncContext } from "../async_context.ts";
import { RUNTIME } from "../runtime.ts";

/** Defines `collectEngineGarbage()` in a script. It leaves V8's flag as it found it. */
export const ENGINE_COLLECTOR_SOURCE: string = RUNTIME === "bun"
  ? "const collectEngineGarbage = () => Bun.gc(true);"
  : `
import v8 from "node:v8";
import vm from "node:vm";
let gc;
function collectEngineGarbage() {
  gc ??= vm.runInNewContext("globalThis.gc");
  if (gc === undefined) {
    v8.setFlagsFromString("--expose-gc");
    gc = vm.runInNewContext("globalThis.gc");
    v8.setFlagsFromString("--no-expose-gc");
  }
  gc?.();
}`;

/** Starts a thread on the module `source`, without the program's preloads. It never keeps the process alive. */
export function startScript(source: string, data: unknown, transfer: object[], onError: () => void): void {
  const url = new URL(`data:text/javascript,${encodeURIComponent(source)}`);
  const options = { workerData: data, transferList: transfer as Transferable[], execArgv: [], env: {} };
  const worker = outsideAsyncContext(() => new Worker(url, options));
  worker.on("error", onError);
  worker.unref();
}
