import { setImmediate } from "node:timers";
import { expose } from "../../../mod.ts";

/** Leaves its thread on the way to sleep for a while after the result. */
export function dawdle() {
  setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50));
  return "ran";
}

expose(import.meta, { dawdle });
