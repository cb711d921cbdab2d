/** The settings of a pool, and their checks. */

import { modulesLoading } from "../objects/modules/loading.ts";
import { describeValue, refuseUnknownOptions, withCode } from "../platform/errors.ts";
import { resolveFromWorkingFolder } from "../platform/modules/import.ts";
import { coreCount } from "../platform/runtime.ts";
import { isBooting } from "../platform/threads/spawn.ts";
import { isHostThread } from "../platform/threads/threads.ts";

/** Limits on each thread's own JavaScript memory, in MiB, as Node's `Worker` takes them. The shared heap is apart. */
export interface ResourceLimits {
  /** The most that long-lived objects may take. */
  maxOldGenerationSizeMb?: number;
  /** The most that new objects may take. */
  maxYoungGenerationSizeMb?: number;
  /** The range that is reserved for compiled code. */
  codeRangeSizeMb?: number;
  /** The size of the stack. */
  stackSizeMb?: number;
}

/** The settings of a pool. */
export interface PoolSettings {
  /** How many threads are started at once and kept when idle. The default is 0. */
  minThreads?: number;
  /** How many threads run tasks, up to 512. The default is one for each core, at least 3. With 0, the caller does. */
  maxThreads?: number;
  /** How long a thread is idle before it ends, in milliseconds. The default is 30,000. */
  idleTimeout?: number;
  /** How many tasks may wait; more are refused with `ERR_QUEUE_FULL`. The default is `Infinity`. */
  maxQueue?: number;
  /** How many tasks a thread takes before a new one replaces it. The default is `Infinity`. */
  maxTasksPerThread?: number;
  /** A thread that passes a limit is stopped, and its tasks reject. Only Node can do that; others give a warning. */
  resourceLimits?: ResourceLimits;
  /** Modules that each thread imports before its tasks: URLs, or what would be imported from the working folder. */
  preload?: string | URL | readonly (string | URL)[];
}

/** Settings that have been checked. Those that were not given are missing. */
export interface CheckedSettings extends PoolSettings {
  preload?: string[];
  /** Whether the pool may have one more thread than `maxThreads`, once it needs it: see `host/spare_thread.ts`. */
  hasSpareThread?: boolean;
}

const MOST_THREADS = 512;
const SETTING_NAMES = [
  "minThreads",
  "maxThreads",
  "idleTimeout",
  "maxQueue",
  "maxTasksPerThread",
  "resourceLimits",
  "preload",
];
const LIMIT_NAMES = ["maxOldGenerationSizeMb", "maxYoungGenerationSizeMb", "codeRangeSizeMb", "stackSizeMb"];

/** The settings of a new pool. */
export function defaultSettings(): Required<CheckedSettings> {
  return {
    minThreads: 0,
    maxThreads: Math.max(coreCount(), 2),
    hasSpareThread: coreCount() <= 2,
    idleTimeout: 30_000,
    maxQueue: Infinity,
    maxTasksPerThread: Infinity,
    resourceLimits: {},
    preload: [],
  };
}

/** Checks `settings`, which may also have the keys `otherNames`. */
export function checkSettings(settings: PoolSettings, ...otherNames: string[]): CheckedSettings {
  if (typeof settings !== "object" || settings === null) {
    throw badType(`with ${describeValue(settings)}: pass an object, as in { maxThreads: 4 }`);
  }
  refuseUnknownOptions(settings, [...otherNames, ...SETTING_NAMES], "setting");
  const { resourceLimits, preload } = settings;
  const maxThreads = checkNumber("maxThreads", settings.maxThreads, 0, MOST_THREADS);
  const checked = {
    maxThreads,
    hasSpareThread: maxThreads === undefined ? undefined : false,
    minThreads: checkNumber("minThreads", settings.minThreads, 0, maxThreads ?? MOST_THREADS),
    idleTimeout: checkNumber("idleTimeout", settings.idleTimeout, 0, Infinity),
    maxQueue: checkNumber("maxQueue", settings.maxQueue, 1, Infinity),
    maxTasksPerThread: checkNumber("maxTasksPerThread", settings.maxTasksPerThread, 1, Infinity),
    resourceLimits: resourceLimits === undefined ? undefined : checkLimits(resourceLimits),
    preload: preload === undefined ? undefined : [preload].flat().map((module) => checkModule("preload", module)),
  };
  return Object.fromEntries(Object.entries(checked).filter(([, value]) => value !== undefined));
}

/** Whether the caller is a module's top level, which runs again in each new worker and must not undo later settings. */
export function isRerunOfTopLevel(): boolean {
  return !isHostThread && (isBooting || modulesLoading.size > 0);
}

/** Returns `value` if it is missing, or is a whole number from `least` to `most`. */
export function checkNumber(name: string, value: unknown, least: number, most: number): number | undefined {
  if (value === undefined) return undefined;
  const rule = `${name} as ${describeValue(value)}: it must be a whole number from ${least} to ${most}`;
  if (typeof value !== "number") throw badType(rule);
  if (Math.floor(value) === value && value >= least && value <= most) return value;
  throw withCode("ERR_OUT_OF_RANGE", new RangeError(`Cannot configure ${rule}`));
}

function checkLimits(limits: ResourceLimits): ResourceLimits {
  if (typeof limits !== "object" || limits === null) {
    throw badType(`resourceLimits as ${describeValue(limits)}: pass an object, as in { maxOldGenerationSizeMb: 512 }`);
  }
  refuseUnknownOptions(limits, LIMIT_NAMES, "resource limit");
  const given = Object.entries(limits).filter(([name, size]) => checkNumber(name, size, 1, 2 ** 20) !== undefined);
  return Object.fromEntries(given);
}

/** The URL of a module that the setting `name` names. */
export function checkModule(name: string, specifier: unknown): string {
  if (specifier instanceof URL) return specifier.href;
  if (typeof specifier === "string") return resolveFromWorkingFolder(specifier);
  throw badType(`${name} with ${describeValue(specifier)}: pass URLs or paths of modules`);
}

function badType(problem: string): Error {
  return withCode("ERR_INVALID_ARG_TYPE", new TypeError(`Cannot configure ${problem}`));
}
