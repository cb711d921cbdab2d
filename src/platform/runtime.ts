/** What this runtime and processor are, for the few places where it matters. */

import nodeModule from "node:module";

/** Importing `node:process` instead makes Node open all three standard streams: up to 10 ms in every thread. */
export const process: NodeJS.Process = globalThis.process;

/** The runtime's name. For use inside `src/platform/` only. */
export const RUNTIME: "deno" | "bun" | "node" = "Deno" in globalThis ? "deno" : "Bun" in globalThis ? "bun" : "node";

/**
 * True where the processor keeps stores in order and loads in order (x64). There a plain store is already a release,
 * and costs a tenth of `Atomics.store`. Everywhere else the library uses the atomic.
 */
export const STORES_ARE_ORDERED: boolean = process.arch === "x64";

/** The `require` of a file. webpack rewrites any call of `createRequire` that it can see. */
export function requireFrom(file: string): NodeJS.Require {
  return Reflect.get(nodeModule, "createRequire")(file);
}

/** Loads a built-in module at first need, which keeps it out of every thread's start-up time. */
export function builtinModule<T>(name: `node:${string}`): T {
  return (process.getBuiltinModule?.(name) ?? requireFrom(process.execPath)(name)) as T;
}

let cores = 0;

/** The number of cores that this process may use. */
export function coreCount(): number {
  return cores ||= builtinModule<typeof import("node:os")>("node:os").availableParallelism();
}

/** Tells the processor that this is a spin loop, where the engine can. */
export const pause: () => void = (Atomics as { pause?: () => void }).pause ?? (() => {});
