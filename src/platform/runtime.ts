/** What this runtime and processor are, for the few places where it matters. */

import nodeModule from "node:module";
import { cpuQuota } from "./cpu_quota.ts";

/** Importing `node:process` instead makes Node open all three standard streams: up to 10 ms in every thread. */
export const process: NodeJS.Process = globalThis.process;

/** The runtime's name. Only `src/platform/` may use it. */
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

/** The number of cores that this process may use: those that it can run on, or its CPU quota if that is less. */
export function coreCount(): number {
  return cores ||= Math.min(
    builtinModule<typeof import("node:os")>("node:os").availableParallelism(),
    // Deno's own count follows the quota, and it would ask for every permission before it read `/proc`.
    process.platform === "linux" && RUNTIME !== "deno" ? Math.ceil(cpuQuota(readText)) : Infinity,
  );
}

/** The CPU time that all threads of the process have used, in milliseconds. */
export function processCpuTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The text of a file, or `undefined` if it cannot be read. */
export function readText(file: string | URL): string | undefined {
  try {
    return builtinModule<typeof import("node:fs")>("node:fs").readFileSync(file, "utf8");
  } catch {
    return undefined;
  }
}

/** Tells the processor that this is a spin loop, where the engine can. */
export const pause: () => void = (Atomics as { pause?: () => void }).pause ?? (() => {});
