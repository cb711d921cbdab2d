/** The settings of the heap and of the default pool. */

import { largestHeap, setHeapLimit, SMALLEST_HEAP } from "./heap/gc/policy.ts";
import { defaultPool } from "./scheduler/pool.ts";
import { checkNumber, checkSettings, isRerunOfTopLevel, type PoolSettings } from "./scheduler/settings.ts";

/** What `configure` takes. What is left out stays as it is. */
export interface Configuration extends PoolSettings {
  /** The most that shared objects and messages may take, in bytes: from 1 MiB to 3.75 GiB, which is the default. */
  heapSize?: number;
}

/**
 * Changes the settings of the heap and of the default pool, for all threads. It is for applications rather than libraries, is
 * never required, and may be called at any time. If it throws, nothing has changed.
 *
 * ```ts
 * import { configure } from "sendable";
 *
 * configure({ maxThreads: 4, heapSize: 256 * 2 ** 20 });
 * ```
 */
export function configure(settings: Configuration): void {
  const poolSettings = checkSettings(settings, "heapSize");
  const heapSize = checkNumber("heapSize", settings.heapSize, SMALLEST_HEAP, largestHeap());
  if (isRerunOfTopLevel()) return;
  if (heapSize !== undefined) setHeapLimit(heapSize);
  defaultPool.configure(poolSettings);
}
