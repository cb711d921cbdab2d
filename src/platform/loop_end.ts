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
    if (isDenoLoopEmpty()) listener();
    else startTimer(5, () => onWorkerLoopEmpty(listener, isWanted));
  });
}

/** Deno lists a socket as active even after `unref`, so sockets are asked themselves. */
function isDenoLoopEmpty(): boolean {
  const handles = (process as unknown as { _getActiveHandles(): { _handle?: { hasRef?(): boolean } }[] })
    ._getActiveHandles();
  const released = handles.filter(({ _handle }) => _handle?.hasRef?.() === false);
  const active = process.getActiveResourcesInfo().filter((name) => name !== "Immediate");
  return active.length <= released.length && active.every((name) => /^(TCP|Pipe)/.test(name));
}
