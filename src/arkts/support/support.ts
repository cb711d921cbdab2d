// What compiled code knows as `$$rt`.
import { arktsView } from "../../collections/binary/typed_arrays.ts";
import { expose } from "../../objects/modules/expose.ts";
import { partUrl } from "../../platform/modules/bundles.ts";
import { enableInlineArrays, markExplicit } from "../../platform/engine/buffers.ts";
import { enter, enterBundle } from "./application.ts";
import { base, defineClass, exposeIfError, moduleRecord, once, preloadInThreads } from "./classes.ts";
import { kit, needsDevice } from "./device.ts";
import { reflection } from "./reflection.ts";
import { withSpecies } from "./species.ts";

/** What to read `buffer` from. For a shared typed array, that is a `collections.ArrayBuffer`. */
function view(value: unknown): unknown {
  const shared = arktsView(value);
  if (shared === undefined && ArrayBuffer.isView(value)) markExplicit(value.buffer);
  return shared ?? value;
}

/** What to read `byteOffset` from. That gives the program no buffer, so a small array is still copied. */
function offsetView(value: unknown): unknown {
  return arktsView(value) ?? value;
}

/** Called with each `new ArrayBuffer`, which a task's arguments transfer however small it is. */
function buffer(value: ArrayBuffer): ArrayBuffer {
  markExplicit(value);
  return value;
}

/** ArkTS refuses a `priority` that is present but `undefined`, which the library takes for none. */
function workerOptions(options?: { priority?: unknown }): unknown {
  const isBlank = Object(options) === options && "priority" in options! && options.priority === undefined;
  return isBlank ? { ...options, priority: null } : options;
}

// Compiled code names no global, since the file may declare a `Symbol` or an `Object` of its own.
function key(): symbol {
  return Symbol();
}

function rename(target: object, value: string): void {
  Object.defineProperty(target, "name", { value });
}

/** For the compiler's output alone, which is always run by the version that made it. */
export const compilerSupport: Readonly<Record<string, unknown>> = Object.freeze({
  base: (...args: Parameters<typeof base>) => withSpecies(base(...args) as never),
  buffer,
  defineClass,
  enableInlineArrays,
  enter,
  enterBundle,
  expose,
  exposeIfError,
  key,
  kit,
  moduleRecord,
  needsDevice,
  offsetView,
  once,
  partUrl,
  preloadInThreads,
  reflection,
  rename,
  view,
  workerOptions,
});
