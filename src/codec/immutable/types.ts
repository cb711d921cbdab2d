/** The type of what `immutable` returns. Nothing here exists at run time. */

import type { Shared } from "../../convert/types.ts";
import type { SendableValue } from "../../objects/classes/types.ts";

/** A `T` that is read-only at every depth, as `immutable` makes it. The Sendables inside keep their types. */
// deno-lint-ignore no-explicit-any
export type Immutable<T> = 0 extends 1 & T ? any
  : unknown extends T ? unknown
  : T extends SendableValue | RegExp ? T
  : T extends ArrayBuffer | ArrayBufferView ? Shared<T>
  : T extends Date ? Omit<Date, `set${string}`>
  : T extends ReadonlyMap<infer K, infer V> ? ReadonlyMap<Immutable<K>, Immutable<V>>
  : T extends ReadonlySet<infer E> ? ReadonlySet<Immutable<E>>
  : T extends readonly (infer E)[]
    ? (E[] extends T ? readonly Immutable<E>[] : { readonly [K in keyof T]: Immutable<T[K]> })
  : { readonly [K in keyof T]: Immutable<T[K]> };
