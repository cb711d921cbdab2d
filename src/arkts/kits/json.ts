/**
 * The `JSON` of `@kit.ArkTS`: the built-in one, with two functions more.
 *
 * @module
 */

/** The built-in `JSON.parse`. */
export const parse: JSON["parse"] = JSON.parse;

/** The built-in `JSON.stringify`. */
export const stringify: JSON["stringify"] = JSON.stringify;

/** Whether a parsed object has a key. */
export function has(object: object, key: string): boolean {
  return Object.hasOwn(object, key);
}

/** Deletes a key of a parsed object. */
export function remove(object: object, key: string): void {
  delete (object as Record<string, unknown>)[key];
}
