/** The settings of the heap and of the default pool. */

import { largestHeap, setHeapLimit, SMALLEST_HEAP } from "./heap/gc/policy.ts";
import { reserveMemoryFor } from "./heap/memory.ts";
import { withCode } from "./platform/errors.ts";
import { loadContextModule, setContextModule } from "./scheduler/observe/caller_context.ts";
import { defaultPool } from "./scheduler/pool.ts";
import { checkModule, checkNumber, checkSettings, isRerunOfTopLevel, type PoolSettings } from "./scheduler/settings.ts";

const LARGEST_HEAP = 3.75 * 2 ** 30;

/** What `configure` takes. What is left out stays as it is. */
export interface Configuration extends PoolSettings {
  /**
   * The most that shared objects and messages may take, in bytes: from 1 MiB to 3.75 GiB. The default is the latter, or
   * half of a container's memory. A size that is given before the heap is first used can later be about doubled, and no
   * more.
   */
  heapSize?: number;
  /**
   * A module that exports `capture()` and `run(captured, task)`, or `null` for none. In every pool, the first is called
   * where a task is submitted, and the second around the task with what the first returned.
   */
  context?: string | URL | null;
}

/**
 * Changes the settings of the heap and of the default pool, for all threads. It is for applications rather than
 * libraries, is never required, and may be called at any time. If it throws, nothing has changed.
 *
 * ```ts
 * import { configure } from "sendable";
 *
 * configure({ maxThreads: 4, heapSize: 256 * 2 ** 20 });
 * ```
 */
export function configure(settings: Configuration): void {
  const poolSettings = checkSettings(settings, "heapSize", "context");
  const heapSize = checkNumber("heapSize", settings.heapSize, SMALLEST_HEAP, LARGEST_HEAP);
  const context = settings.context == null ? settings.context : checkModule("context", settings.context);
  if (isRerunOfTopLevel()) return;
  if (context != null) loadContextModule(context);
  if (heapSize !== undefined) setHeapSize(heapSize);
  defaultPool.configure(poolSettings);
  if (context !== undefined) setContextModule(context);
}

function setHeapSize(heapSize: number): void {
  reserveMemoryFor(heapSize);
  if (heapSize <= largestHeap()) return setHeapLimit(heapSize);
  const message = `Cannot configure heapSize as ${heapSize}: the heap has address space for ${largestHeap()}. ` +
    "Give the largest size first, before any Sendable or task, and raise ulimit -v if it is set";
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(message));
}
