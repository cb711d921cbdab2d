// What compiled code gets for a device's modules and for ArkUI. Anything that is not provided fails only when it is
// used, so the rest of a file runs.
import { withCode } from "../../platform/errors.ts";
import * as kits from "../kits/kits.ts";
import { KITS, PARTIAL_EXPORT } from "../kits/modules.ts";

type Members = Record<string | symbol, unknown>;

/** The exports of a device's module. */
export function kit(specifier: string): object {
  const members: Members = {};
  for (const [name, ours] of Object.entries(KITS[specifier] ?? {})) {
    const value = kits[ours as keyof typeof kits];
    members[name] = ours !== PARTIAL_EXPORT
      ? value
      : withFallback({ ...value }, (key) => needsDevice(`${ours}.${key}`));
  }
  return withFallback(members, (name) => {
    const what = name === "default" ? `"${specifier}"` : `${name} from "${specifier}"`;
    return (members.default as Members | undefined)?.[name] ?? needsDevice(what);
  });
}

/** Gives `fallback(name)` for a name that `members` lacks, except for those that `await` and printers ask about. */
function withFallback(members: Members, fallback: (name: string) => unknown): Members {
  return new Proxy(members, {
    get: (_, name) => name in members || typeof name === "symbol" || name === "then" ? members[name] : fallback(name),
  });
}

/** A value that throws `ERR_DEVICE_API` when it is used. `what` names it in the message. */
export function needsDevice(what: string): unknown {
  function refuse(): never {
    const message = `Cannot use ${what}: it needs a device, and only ArkTS's concurrency modules are provided. ` +
      "Use a replacement of your own instead";
    throw withCode("ERR_DEVICE_API", new Error(message));
  }
  function get(target: { prototype: object }, name: unknown): unknown {
    // Declaring a subclass reads only `prototype`. Making an instance of it is the use.
    if (name === "prototype") return target.prototype;
    // Bun reads these of the entry's default export, and serves one that has `fetch` and no `stop`.
    return name === "fetch" || name === "stop" ? refuse : refuse();
  }
  return new Proxy(function () {}, { get, set: refuse, apply: refuse, construct: refuse });
}
