/** How much memory and address space this process may have. */

import { process, readText, RUNTIME } from "./runtime.ts";

/** The bytes that a container or the like allows this process, or `Infinity` if that is not known. */
export function memoryLimit(): number {
  const { Deno } = globalThis as { Deno?: { permissions: { querySync(what: object): { state: string } } } };
  // Without the permission Deno would stop to ask for it.
  if (Deno && Deno.permissions.querySync({ name: "sys", kind: "systemMemoryInfo" }).state !== "granted") {
    return Infinity;
  }
  return process.constrainedMemory?.() || Infinity;
}

/** The bytes of address space that `ulimit -v` still leaves, or `Infinity`. Deno does not start under such a limit. */
export function addressSpaceLeft(): number {
  if (RUNTIME === "deno" || process.platform !== "linux") return Infinity;
  const limit = /^Max address space +(\d+)/m.exec(readText("/proc/self/limits") ?? "");
  if (limit === null) return Infinity;
  return Number(limit[1]) - 1024 * Number(/^VmSize:\s+(\d+)/m.exec(readText("/proc/self/status") ?? "")?.[1] ?? 0);
}
