/** The types of what `toSendable` and `toPlain` return. Nothing here exists at run time. */

import type { SendableObject, SendablePrimitive, SendableValue } from "../objects/classes/types.ts";
import type { Barrier } from "../sync/locks/barrier.ts";
import type { Condition } from "../sync/locks/condition.ts";
import type { Mutex } from "../sync/locks/mutex.ts";
import type { RwLock } from "../sync/locks/rw_lock.ts";
import type { Semaphore } from "../sync/locks/semaphore.ts";
import type { SendableArray } from "../collections/array/array.ts";
import type { SendableArrayBuffer } from "../collections/binary/array_buffer.ts";
import type { BitVector } from "../collections/binary/bit_vector.ts";
import type { SendableLruCache } from "../collections/map/lru_cache.ts";
import type { SendableMap } from "../collections/map/map.ts";
import type { SendableSet } from "../collections/map/set.ts";
import type { StringColumn } from "../collections/table/string_column.ts";
import type { SendableTable } from "../collections/table/table.ts";
import type { Row } from "../collections/table/types.ts";
import type { SharedView } from "../collections/binary/typed_arrays.ts";

/** The built-in typed arrays, by their tags. */
export interface TypedArraysByName {
  /** Signed 8-bit integers. */
  Int8Array: Int8Array;
  /** Unsigned 8-bit integers. */
  Uint8Array: Uint8Array;
  /** Clamped 8-bit integers. */
  Uint8ClampedArray: Uint8ClampedArray;
  /** Signed 16-bit integers. */
  Int16Array: Int16Array;
  /** Unsigned 16-bit integers. */
  Uint16Array: Uint16Array;
  /** Signed 32-bit integers. */
  Int32Array: Int32Array;
  /** Unsigned 32-bit integers. */
  Uint32Array: Uint32Array;
  /** 32-bit floats. */
  Float32Array: Float32Array;
  /** 64-bit floats. */
  Float64Array: Float64Array;
  /** Signed 64-bit integers. */
  BigInt64Array: BigInt64Array;
  /** Unsigned 64-bit integers. */
  BigUint64Array: BigUint64Array;
}

/** What `toSendable` makes of a `T`. */
// deno-lint-ignore no-explicit-any
export type Shared<T> = 0 extends 1 & T ? any
  : unknown extends T ? SendableValue
  : T extends SendableValue ? T
  : T extends readonly (infer E)[] ? SendableArray<Shared<E>>
  : T extends ReadonlyMap<infer K, infer V> ? SendableMap<Shared<K>, Shared<V>>
  : T extends ReadonlySet<infer E> ? SendableSet<Shared<E>>
  : T extends { readonly [Symbol.toStringTag]: infer N extends keyof TypedArraysByName }
    ? SharedView<TypedArraysByName[N], TypedArraysByName[N][number]>
  : T extends ArrayBuffer ? SendableArrayBuffer
  : { -readonly [K in keyof T]: Shared<T[K]> } & SendableObject;

/** What `toPlain` makes of a `T`: its data, without its methods. */
// deno-lint-ignore no-explicit-any
export type Plain<T> = 0 extends 1 & T ? any
  : T extends SendablePrimitive ? T
  : T extends SendableArray<infer E> ? Plain<E>[]
  : T extends SendableMap<infer K, infer V> ? Map<Plain<K>, Plain<V>>
  : T extends SendableSet<infer E> ? Set<Plain<E>>
  : T extends { readonly [Symbol.toStringTag]: infer N extends keyof TypedArraysByName } ? TypedArraysByName[N]
  : T extends SendableArrayBuffer ? ArrayBuffer
  : T extends SendableTable<infer C> ? Row<C>[]
  : T extends StringColumn ? string[]
  // The root of an immutable may be any ordinary container.
  : T extends SendableObject & readonly (infer E)[] ? Plain<E>[]
  : T extends Mutex | RwLock | Semaphore | Condition | Barrier | BitVector | SendableLruCache<infer _K, infer _V> ? T
  : T extends ReadonlyMap<infer K, infer V> ? Map<Plain<K>, Plain<V>>
  : T extends ReadonlySet<infer E> ? Set<Plain<E>>
  // AsyncLock, ConditionVariable and Channel, by their members: the last belongs to a higher layer.
  : T extends
    SendableObject & ({ lockAsync: unknown } | { waitFor: unknown; notifyAll: unknown } | { receiveAsync: unknown }) ? T
  : T extends SendableObject ? {
      -readonly [K in keyof T as K extends symbol ? never : T[K] extends (...args: never[]) => unknown ? never : K]:
        Plain<T[K]>;
    }
  : T extends readonly unknown[] ? { -readonly [K in keyof T]: Plain<T[K]> }
  // An object with methods is taken for an instance of an ordinary class, which stays as it is.
  : T extends (...args: never[]) => unknown ? T
  : T extends object
    ? [Extract<T[keyof T], (...args: never[]) => unknown>] extends [never] ? { -readonly [K in keyof T]: Plain<T[K]> }
    : T
  : T;
