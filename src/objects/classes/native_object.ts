/** The slots of native objects, and their finalizer. A thread may meet both before it has loaded any addon. */

import { RAW_UNDEFINED } from "../../heap/encoding.ts";
import { i32 } from "../../heap/memory.ts";
import { entryName } from "../../heap/registry.ts";
import { defineFinalizer, type Finalizer, runFinalizers } from "../../heap/gc/finalizers.ts";
import { onNextTurn } from "../../platform/event_loop.ts";
import type { Builtin } from "./layouts.ts";
import { loadModule } from "../modules/loading.ts";

/** The `ADDRESS` of an object on which no method may run. */
export const CLOSED = -3;

/** The base of all native classes. Its two hidden slots are explained in `native/wraps.ts`. */
export const NATIVE_OBJECT: Builtin = { name: "NativeObject", hidden: [CLOSED, RAW_UNDEFINED] };

/** The finalizer of every wrap. The first word of its notes is its addon's id: the registry entry of its URL. */
export const WRAP_FINALIZER = 0x6e617069;

/** For each addon that this thread has loaded or tried to, by id: what runs its destructors. */
export const addonFinalizers: Map<number, Finalizer> = new Map();

defineFinalizer(WRAP_FINALIZER, (notes) => {
  const addon = i32[notes * 2];
  if (!addonFinalizers.has(addon)) {
    // Every thread that had the addon may have ended. If this one cannot load it, the work waits for another.
    const url = entryName(addon);
    addonFinalizers.set(addon, () => undefined);
    onNextTurn(() => loadModule(url).then(runFinalizers).catch(() => {}));
  }
  return addonFinalizers.get(addon)!(notes);
});
