/** The settings of the heap and the pool, and their checks. */

import { largestHeap, setHeapLimit, SMALLEST_HEAP } from "./heap/gc/policy.ts";
import { describeValue, refuseUnknownOptions, withCode } from "./platform/errors.ts";
import { resolveFromWorkingFolder } from "./platform/modules/import.ts";
import { isBooting } from "./platform/threads/spawn.ts";
import { isHostThread } from "./platform/threads/threads.ts";
import { modulesLoading } from "./objects/modules/loading.ts";
import { defaultPool } from "./scheduler/pool.ts";

/** What `configure` takes. What is left out stays as it is. */
export interface Configuration {
  /** The most that shared objects and messages may take, in bytes: from 1 MiB to 3.75 GiB, which is the default. */
  heapSize?: number;
  /** How many threads are started at once and kept when idle. The default is 0. */
  minThreads?: number;
  /** How many threads run tasks, up to 512. The default is the number of cores, and at least 3. With 0, the caller does. */
  maxThreads?: number;
  /** How long a thread is idle before it ends, in milliseconds. The default is 30,000. */
  idleTimeout?: number;
  /** How many tasks may wait; more are refused with `ERR_QUEUE_FULL`. The default is `Infinity`. */
  maxQueue?: number;
  /** Modules that each thread imports before its tasks: URLs, or what would be imported from the working folder. */
  preload?: string | URL | readonly (string | URL)[];
}

const MOST_THREADS = 512;
const NAMES = ["heapSize", "minThreads", "maxThreads", "idleTimeout", "maxQueue", "preload"];

/**
 * Changes the settings of the heap and the pool, for all threads. It is for applications rather than libraries, is
 * never required, and may be called at any time. If it throws, nothing has changed.
 *
 * ```ts
 * import { configure } from "sendable";
 *
 * configure({ maxThreads: 4, heapSize: 256 * 2 ** 20 });
 * ```
 */
export function configure(settings: Configuration): void {
  if (typeof settings !== "object" || settings === null) {
    throw badType(`with ${describeValue(settings)}: pass an object, as in { maxThreads: 4 }`);
  }
  refuseUnknownOptions(settings, NAMES, "setting");
  const heapSize = checkNumber("heapSize", settings.heapSize, SMALLEST_HEAP, largestHeap());
  const maxThreads = checkNumber("maxThreads", settings.maxThreads, 0, MOST_THREADS);
  const minThreads = checkNumber("minThreads", settings.minThreads, 0, maxThreads ?? MOST_THREADS);
  const idleTimeout = checkNumber("idleTimeout", settings.idleTimeout, 0, Infinity);
  const maxQueue = checkNumber("maxQueue", settings.maxQueue, 1, Infinity);
  const preload = settings.preload === undefined ? undefined : [settings.preload].flat().map(checkModule);
  // A module's top level runs again in each new pool thread, and must not undo what the program has set since.
  if (!isHostThread && (isBooting || modulesLoading.size > 0)) return;
  if (heapSize !== undefined) setHeapLimit(heapSize);
  defaultPool.configure({ minThreads, maxThreads, idleTimeout, maxQueue, preload });
}

function checkNumber(name: string, value: unknown, least: number, most: number): number | undefined {
  if (value === undefined) return undefined;
  const rule = `${name} as ${describeValue(value)}: it must be a whole number from ${least} to ${most}`;
  if (typeof value !== "number") throw badType(rule);
  if (Math.floor(value) === value && value >= least && value <= most) return value;
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(`Cannot configure ${rule}`));
}

function checkModule(specifier: unknown): string {
  if (specifier instanceof URL) return specifier.href;
  if (typeof specifier === "string") return resolveFromWorkingFolder(specifier);
  throw badType(`preload with ${describeValue(specifier)}: pass URLs or paths of modules`);
}

function badType(problem: string): Error {
  return withCode("ERR_INVALID_ARG_TYPE", new TypeError(`Cannot configure ${problem}`));
}
