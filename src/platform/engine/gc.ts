/** Makes the engine find unreachable objects now, with no flag and without yielding. */

import { builtinModule, RUNTIME } from "../runtime.ts";

let collect: (() => void) | undefined;

/**
 * Runs a full collection of this thread's own heap, after which a WeakRef to an unreachable object is empty.
 *
 * This rests on engine behaviour. Where it stops working, nothing breaks: WeakRefs then empty only after the thread
 * has yielded, and a loop that never yields may fill the shared heap.
 */
export function collectEngineGarbage(): void {
  (collect ??= RUNTIME === "bun" ? collectorOfBun() : collectorOfV8())();
}

function collectorOfBun(): () => void {
  const { Bun } = globalThis as unknown as { Bun: { gc(synchronous: boolean): void } };
  return () => Bun.gc(true);
}

function collectorOfV8(): () => void {
  const vm = builtinModule<typeof import("node:vm")>("node:vm");
  builtinModule<typeof import("node:v8")>("node:v8").setFlagsFromString("--expose-gc");
  // V8 keeps the target of every WeakRef that was made or read until the next microtask checkpoint. A context with
  // its own, empty, queue reaches one after each script, and runs none of the program's microtasks.
  const context = vm.createContext({}, { microtaskMode: "afterEvaluate" });
  const lookUp = new vm.Script("globalThis.gc");
  return () => lookUp.runInContext(context)?.();
}

const never = new Uint8Array(1);
const sink: unknown[] = [];

/** Keeps `value` reachable up to this call, which an optimising compiler would otherwise be free to forget. */
export function keepAlive(value: unknown): void {
  if (never[0] !== 0) sink.push(value);
}
