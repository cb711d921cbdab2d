/**
 * What the codec leaves to its user: everything that is not plain bytes. Threads pass Sendables by reference and have
 * a port for host objects; machines copy the first and refuse the second. A hook refuses by throwing a `Refusal`.
 *
 * @module
 */

/** A Sendable taken apart, to be built again by the reader. */
export interface Copy {
  readonly kind: string;
  /** What the reader needs, beside `kind`, to create it empty. It must not be a container. */
  readonly detail: unknown;
  contents(): readonly unknown[];
  /** Describes where `contents[index]` is, for an error's path. */
  place(this: void, index: number, contents: readonly unknown[]): string;
}

/** A Sendable taken apart that cannot be made empty and filled later. */
export interface Whole {
  parts(): readonly unknown[];
}

/** What the encoder asks of its user. */
export interface EncodeHooks {
  /** Returns the index among the links, or the parts, of a Sendable or an exposed function, and otherwise undefined. */
  link(value: object): number | Copy | Whole | undefined;
  /** Returns a link's index or a name by which the reader finds an Error class, or undefined if it is not exposed. */
  errorClass(constructor: object): number | string | undefined;
  /** Whether a host object was listed for transfer. */
  isTransferred(value: object): boolean;
  /** Takes an object that only the runtime can send, and gives its index among the carried objects. */
  carry(value: object): number;
  /** Returns an ArrayBuffer's index among the carried objects, or undefined to have it copied. */
  buffer(value: ArrayBuffer, view?: ArrayBufferView): number | undefined;
  /** Notes that an ArrayBuffer is the pool behind Node's small Buffers, which must never be detached. */
  pool(value: ArrayBuffer): void;
}

/** What the decoder asks of its user. */
export interface DecodeHooks {
  link(index: number): unknown;
  /** Returns the error class for `id`, or undefined to make do with its nearest built-in ancestor. */
  errorClass(id: number | string): { prototype: object } | undefined;
  carried(index: number): unknown;
  /** Makes an empty copy. */
  create(kind: string, detail: unknown): object;
  /** Completes what `create` made. Sendables among the contents exist, but may still be empty. */
  fill(copy: object, contents: unknown[]): void;
  /** Makes what was written as a `Whole`. Sendables among the parts exist, but are still empty. */
  assemble?(parts: unknown[]): unknown;
}
