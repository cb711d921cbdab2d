/** Hearing that nothing is left to keep this thread running. */

import { onNextTurn, startTimer } from "./event_loop.ts";
import { process, RUNTIME } from "./runtime.ts";

/**
 * Calls `listener` each time that the event loop has emptied, and returns a function that stops that. Deno and Bun
 * never say so during the entry module's top-level `await`, nor does Deno in a worker.
 */
export function onLoopEmpty(listener: () => void): () => void {
  process.on("beforeExit", listener);
  return () => process.off("beforeExit", listener);
}

/**
 * Calls `listener` once, when a worker's event loop has emptied. Deno does not say when, so there
 * this polls for its timers and file requests to have ended, for as long as `isWanted`.
 */
export function onWorkerLoopEmpty(listener: () => void, isWanted: () => boolean): void {
  // Without one more turn, Bun drops a rejection that the last callback left unhandled.
  if (RUNTIME !== "deno") return void process.once("beforeExit", () => onNextTurn(listener));
  onNextTurn(() => {
    if (!isWanted()) return;
    if (process.getActiveResourcesInfo().every((name) => name === "Immediate")) listener();
    else startTimer(5, () => onWorkerLoopEmpty(listener, isWanted));
  });
}
