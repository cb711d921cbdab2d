/** The types of Sendable classes and values. Nothing here exists at run time. */

import type { Field } from "./layouts.ts";

/** Marks the types of shared objects. */
declare const /** @internal */ SHARED: unique symbol;
/** Marks the type of a base constructor's argument. */
declare const /** @internal */ INITIAL: unique symbol;

/** An object that lives on the shared heap. */
export interface SendableObject {
  /** Exists in types only, to keep ordinary objects from passing for shared ones. */
  readonly [SHARED]: true;
}

/** The primitives that a field can hold. */
export type SendablePrimitive = number | string | boolean | bigint | null | undefined;

/** What a field can hold. A function must also have been exposed. */
export type SendableValue =
  | SendablePrimitive
  | SendableObject
  | ((...args: never[]) => unknown)
  | (abstract new (...args: never[]) => unknown);

/** The argument of `Sendable`: each field's name and default. */
export type FieldDefaults = Record<string, SendablePrimitive | Field<unknown>>;

/**
 * Refuses a function for `field` whose inferred result is not Sendable. A type that is written out leaves `Made` as
 * `never` and is not checked: a class may name itself there, before it has a type to check.
 */
export type MakesSendable<Made> = [Made] extends [never] ? unknown
  : [Made] extends [SendableValue] ? () => Made
  : "A field holds a primitive or a Sendable";

/** The types of the fields that have the defaults `D`. */
export type FieldsOf<D> = {
  -readonly [K in keyof D]: D[K] extends Field<infer T> ? T : D[K] extends boolean ? boolean : D[K];
};

/** The argument of a base constructor: a value for any of the fields `F`. */
export type InitialValues<F> = Partial<F> & {
  /** Exists in types only. */
  readonly [INITIAL]?: true;
};

/** What `Sendable(fields)` returns, for fields of the types `F`. */
export type SendableClass<F> = new (initial?: InitialValues<FieldsOf<F>>) => FieldsOf<F> & SendableObject;

/** Any class whose instances are shared. */
// deno-lint-ignore no-explicit-any
export type SendableBase = abstract new (...args: any[]) => SendableObject;

/** What `Sendable(Base, fields)` returns: `B` with the fields `F`, which its initial values may then include. */
export type ExtendedClass<B extends SendableBase, F> =
  & B
  // deno-lint-ignore no-explicit-any
  & (new (...args: any[]) => F)
  & (ConstructorParameters<B> extends [initial?: infer I]
    ? typeof INITIAL extends keyof NonNullable<I> ? new (initial?: NonNullable<I> & Partial<F>) => InstanceType<B>
    : unknown
    : unknown);
