/** Hearing that nothing is left to keep this thread running. */

import { process } from "./platform.ts";

/** Calls `listener` each time that the event loop has emptied, and returns a function that stops that. */
export function onLoopEmpty(listener: () => void): () => void {
  process.on("beforeExit", listener);
  return () => process.off("beforeExit", listener);
}
