/** Hearing that nothing is left to keep this thread running. */

import { process } from "./runtime.ts";

/**
 * Calls `listener` each time that the event loop has emptied, and returns a function that stops that. Deno and Bun never
 * say so during the entry module's top-level `await`, nor does Deno in a worker.
 */
export function onLoopEmpty(listener: () => void): () => void {
  process.on("beforeExit", listener);
  return () => process.off("beforeExit", listener);
}
