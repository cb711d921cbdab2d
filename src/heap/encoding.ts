/**
 * How a slot holds a value.
 *
 * A number is stored as itself, so that reading one is a load and a compare. All else is stored in a reserved range
 * of ordinary doubles, those at or below -2^1022; NaN payloads would not survive the engines. A reserved double is
 * `-(2^52 + stamp * 2^32 + bits) * 2^970`, where `bits` is `address << 3 | tag`. The program's own finite numbers in
 * that range are boxed.
 *
 * The content of a slot is called **raw**. A raw value that refers to a cell is only good inside the heap operation
 * that read it, or while something else keeps the cell alive.
 */

/** Every raw value above this is a number. */
export const RESERVED = -(2 ** 1022);
const SCALE = -(2 ** 970);
const UNSCALE = -(2 ** -970);

export const TAG_MASK = 7;
/** No cell: `bits` is 0 for a number, and otherwise names one of the constants below. */
export const TAG_IMMEDIATE = 0;
/** An OBJECT cell, which has a handle. */
export const TAG_OBJECT = 1;
/** A STRING cell. The stamp is the epoch in which it was made: see `strings.ts`. */
export const TAG_STRING = 2;
/** A STRING cell that holds a bigint in hexadecimal. */
export const TAG_BIGINT = 3;
/** A BYTES cell that holds a number of the reserved range. */
export const TAG_BOX = 4;
/** Any cell that programs never see: a collection's storage, a message, a shape. */
export const TAG_INTERNAL = 5;
/** The registry entry of an exposed function or class. */
export const TAG_FUNCTION = 6;

/** The raw value that refers to `cell`. */
export function reference(cell: number, tag: number): number {
  return (2 ** 52 + cell * 8 + tag) * SCALE;
}

/** As `reference`, with 20 bits that tell this cell from others that have had its address. */
export function stampedReference(cell: number, tag: number, stamp: number): number {
  return (2 ** 52 + (stamp & 0xfffff) * 2 ** 32 + cell * 8 + tag) * SCALE;
}

/** The tag (`bits & TAG_MASK`) and address (`bits >>> 3`) of a raw value; 0 for any unboxed number. */
export function bitsOf(raw: number): number {
  // NaN and -Infinity fail the comparison too, and convert to 0.
  return raw > RESERVED ? 0 : (raw * UNSCALE) | 0;
}

/** The cell that a raw value refers to, or 0 if it refers to none. */
export function cellOf(raw: number): number {
  const bits = bitsOf(raw);
  return (bits & TAG_MASK) === TAG_IMMEDIATE ? 0 : bits >>> 3;
}

/** Whether `value` must be boxed rather than stored as itself. */
export function needsBox(value: number): boolean {
  return value <= RESERVED && value !== -Infinity;
}

/** The values of the immediates, indexed by `bits >>> 3`. */
export const IMMEDIATES: readonly unknown[] = [NaN, undefined, null, false, true, "", undefined];
export const RAW_UNDEFINED: number = reference(1, TAG_IMMEDIATE);
export const RAW_NULL: number = reference(2, TAG_IMMEDIATE);
export const RAW_FALSE: number = reference(3, TAG_IMMEDIATE);
export const RAW_TRUE: number = reference(4, TAG_IMMEDIATE);
export const RAW_EMPTY_STRING: number = reference(5, TAG_IMMEDIATE);
/** Marks an unused place in a container. No value encodes to it; it decodes as `undefined`. */
export const RAW_HOLE: number = reference(6, TAG_IMMEDIATE);
