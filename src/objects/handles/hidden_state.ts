/**
 * What other code sees of a handle whose state is not all in own fields: a collection, a lock, a native or lean object.
 *
 * Deep comparisons and `structuredClone` look only at own enumerable properties with string keys. Without any, two
 * such handles would always be equal, and a clone would be `{}`. So each gets properties that cannot be cloned, and
 * that are equal only when they should be. They are data properties, which cost a small part of what an accessor does.
 *
 * | Handle of           | Property     | Value                                                         |
 * | ------------------- | ------------ | ------------------------------------------------------------- |
 * | A collection        | `(contents)` | A Proxy whose `value` is an ordinary copy of what it holds now |
 * | Any other such kind | `(address)`  | Its place, so that it equals only itself                      |
 * |                     | `(shared)`   | A function, so that it cannot be cloned                       |
 */

export const CONTENTS_KEY = "(contents)";
export const ADDRESS_KEY = "(address)";
export const SHARED_KEY = "(shared)";

/** The method by which a built-in class is compared by content. It returns an ordinary array, map or set. */
export const CONTENTS: unique symbol = Symbol("contents");

/** A handle that is compared by content. */
export interface Container {
  [CONTENTS](): Iterable<unknown>;
}

/** The engine quotes this function's text when it refuses to clone it. */
const refuseClone = (): string => "Pass toPlain(value) or pack(value): a lean object or a lock";

const contentsTraps: ProxyHandler<{ value: Container }> = {
  get(target, key): unknown {
    if (key === "value") return target.value[CONTENTS]();
    // Bun's snapshots and failure messages show a Proxy as JSON, in which a map or a set would be `{}`.
    return key === "toJSON" ? () => [...target.value[CONTENTS]()] : Reflect.get(target, key);
  },
  getOwnPropertyDescriptor: (target, key) =>
    key === "value" ? { value: target.value[CONTENTS](), enumerable: true, configurable: true } : undefined,
};

/** The keys of the properties that a new handle is given, and what makes the value of the second. */
export interface StateProperties {
  /** The key that is given the handle's place, if any is. */
  readonly placeKey: string | undefined;
  readonly key: string;
  readonly valueFor: (handle: object) => unknown;
}

/** For a handle that equals only itself. */
export const BY_IDENTITY: StateProperties = { placeKey: ADDRESS_KEY, key: SHARED_KEY, valueFor: () => refuseClone };

/** For a handle that has the method `CONTENTS`. */
export const BY_CONTENTS: StateProperties = {
  placeKey: undefined,
  key: CONTENTS_KEY,
  valueFor: (handle) => new Proxy({ value: handle as Container }, contentsTraps),
};
