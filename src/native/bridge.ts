/** The **bridge** is the object whose methods the C header calls to do its Sendable calls. */

import { f64 } from "../heap/memory.ts";
import { addonFinalizers } from "../objects/classes/native_object.ts";
import { isSendable } from "../objects/handles/values.ts";
import { defineClass, type Definition, isInstanceFrom, newTarget } from "./classes.ts";
import { containerCalls } from "./containers.ts";
import { AMOUNT, amounts, BRIDGE_VERSION, Refusal, STATUS, words } from "./call_buffer.ts";
import { createReference, deleteReference, readReference } from "./references.ts";
import { finalizerFor, unwrap, wrap } from "./wraps.ts";

type Call = (...args: never[]) => unknown;

/** Makes the bridge of the addon with the given URL and id. `path` is its file. */
export function createBridge(url: string, addon: number, path: string): object {
  const calls: Record<string, Call> = {
    ...containerCalls,
    attach: (destroy: () => void) => addonFinalizers.set(addon, finalizerFor(destroy)),
    defineClass: (definition: Definition) => defineClass(url, definition),
    newTarget: () => newTarget,
    isSendable,
    wrap: (value: unknown) => wrap(addon, value, isInstanceFrom(url, value)),
    unwrap: (value: unknown) => unwrap(addon, value, false),
    removeWrap: (value: unknown) => unwrap(addon, value, true),
    createReference,
    readReference: () => readReference(amounts[AMOUNT]),
    deleteReference: () => deleteReference(amounts[AMOUNT]),
  };
  const methods = Object.entries(calls).map(([name, call]) => [name, withStatus(call)]);
  // Addons that are already built ask for the call buffer by the name `mailbox`.
  return { ...Object.fromEntries(methods), version: BRIDGE_VERSION, path, mailbox: words, heap: f64.subarray(0, 1) };
}

function withStatus(call: Call): (argument: never) => unknown {
  return (argument) => {
    const result = call(argument);
    words[STATUS] = result instanceof Refusal ? result.status : 0;
    return result;
  };
}
