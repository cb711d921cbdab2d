/** Which library this is, and which other library an object belongs to. */

/** The library's version, for messages. `scripts/manifests.mjs` writes it. */
export const VERSION = "0.1.0";

/** Threads with different formats refuse each other's memory. Raise it with any change to a shared layout. */
export const HEAP_FORMAT = 2;

/** Every handle inherits `OWN_MAKER` under this key. All versions use it, and so can tell who made an object. */
export const MAKER: unique symbol = Symbol.for("sendable:maker");
export const OWN_MAKER: { readonly version: string } = { version: VERSION };

/** Says why `value` cannot be used, if it is a Sendable of another copy of the library. It never throws. */
export function explainForeign(value: unknown): string | undefined {
  try {
    const maker = Object.getPrototypeOf(value)?.[MAKER];
    if (typeof maker?.version !== "string" || maker === OWN_MAKER) return undefined;
    return `It was made by sendable ${maker.version}, and this is sendable ${VERSION}: install one version`;
  } catch {
    return undefined;
  }
}
