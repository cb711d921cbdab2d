// What compiled code knows as `$$rt`.
import { arktsView } from "../../collections/binary/typed_arrays.ts";
import { expose } from "../../objects/modules/expose.ts";
import { partUrl } from "../../platform/modules/bundles.ts";
import { withCode } from "../../platform/errors.ts";
import { enter, enterBundle } from "./application.ts";
import { base, defineClass, exposeIfError, moduleRecord, once, preloadInThreads } from "./classes.ts";
import * as kits from "../kits/kits.ts";
import { KITS } from "../kits/modules.ts";
import { reflection } from "./reflection.ts";

/** What to read `buffer` or `byteOffset` from. */
function view(value: unknown): unknown {
  return arktsView(value) ?? value;
}

// Compiled code names no global, since the file may declare a `Symbol` or an `Object` of its own.
function key(): symbol {
  return Symbol();
}

function rename(target: object, value: string): void {
  Object.defineProperty(target, "name", { value });
}

/** The exports of a device's module. One that is not provided fails only when it is used, so the rest of a file runs. */
function kit(specifier: string): object {
  const provided = Object.entries(KITS[specifier] ?? {}).map(([name, ours]) => [name, kits[ours as keyof typeof kits]]);
  const members = Object.fromEntries(provided);
  return new Proxy(members, {
    get(_, name): unknown {
      if (name in members || typeof name === "symbol" || name === "then") return members[name];
      return members.default?.[name] ?? unavailable(specifier, name);
    },
  });
}

function unavailable(specifier: string, name: string): unknown {
  function refuse(): never {
    const what = name === "default" ? `"${specifier}"` : `${name} from "${specifier}"`;
    const message = `Cannot use ${what}: it needs a device, and only ArkTS's concurrency modules are provided. ` +
      "Import a replacement of your own instead";
    throw withCode("ERR_DEVICE_API", new Error(message));
  }
  return new Proxy(function () {}, { get: refuse, set: refuse, apply: refuse, construct: refuse });
}

/** For the compiler's output alone, which is always run by the version that made it. */
export const compilerSupport: Readonly<Record<string, unknown>> = Object.freeze({
  base,
  defineClass,
  enter,
  enterBundle,
  expose,
  exposeIfError,
  key,
  kit,
  moduleRecord,
  once,
  partUrl,
  preloadInThreads,
  reflection,
  rename,
  view,
});
