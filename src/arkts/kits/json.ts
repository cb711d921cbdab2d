/**
 * The `JSON` of `@kit.ArkTS`: the built-in one, with bigints and two functions more.
 *
 * A bigint passes through the built-in functions as a string with a random prefix, which no real data has.
 *
 * @module
 */

// deno-lint-ignore-file no-explicit-any

import { types } from "node:util";
import { BusinessError, describeValue } from "../../platform/errors.ts";
import { BigIntMode } from "../utils/ason.ts";

export { BigIntMode };

/** The options of `parse`. */
export interface ParseOptions {
  /** Which integers become bigints. None, unless it is given. */
  bigIntMode?: BigIntMode;
}

/** A reviver or a replacer. */
export type Transformer = (this: any, key: string, value: any) => any;

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** As the built-in `JSON.parse`, but integers can be read as bigints. Its errors have the code 401. */
export function parse(text: string, reviver?: Transformer, options?: ParseOptions): any {
  if (typeof text !== "string") throw badParameter(`The text must be a string, not ${describeValue(text)}`);
  const mode = options?.bigIntMode ?? BigIntMode.DEFAULT;
  if (!Object.values(BigIntMode).includes(mode)) {
    throw badParameter(`bigIntMode must be one of JSON.BigIntMode, not ${describeValue(mode)}`);
  }
  if (mode === BigIntMode.DEFAULT) return coded(() => JSON.parse(text, reviver));
  // Checking the text first keeps the positions in errors right, and keeps a number from passing as a key.
  coded(() => JSON.parse(text));
  const prefix = crypto.randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    const isBig = /^-?\d+$/.test(token) &&
      (mode === BigIntMode.ALWAYS_PARSE_AS_BIGINT || !Number.isSafeInteger(+token));
    return isBig ? `"${prefix}${token}"` : token;
  });
  const value = JSON.parse(marked, (_, each) => {
    return typeof each === "string" && each.startsWith(prefix) ? BigInt(each.slice(prefix.length)) : each;
  });
  return typeof reviver === "function" ? coded(() => revive({ "": value }, "", reviver)) : value;
}

/** Applies a reviver to a finished value, so that it finds bigints in `this` too. */
function revive(holder: any, key: string, reviver: Transformer): unknown {
  const value = holder[key];
  for (const name of typeof value === "object" && value !== null ? Object.keys(value) : []) {
    const revived = revive(value, name, reviver);
    if (revived === undefined) delete value[name];
    else value[name] = revived;
  }
  return reviver.call(holder, key, value);
}

/** As the built-in `JSON.stringify`, but a bigint is written as digits. Its errors have the code 401. */
export function stringify(
  value: unknown,
  replacer?: Transformer | (number | string)[] | null,
  space?: string | number,
): string {
  const keys = Array.isArray(replacer) ? replacer.map(String) : undefined;
  let prefix: string | undefined;
  function replace(this: unknown, key: string, each: any): unknown {
    if (typeof replacer === "function") each = replacer.call(this, key, each);
    if (typeof each === "bigint") return `${prefix ??= crypto.randomUUID()}${each}`;
    if (keys === undefined || typeof each !== "object" || each === null) return each;
    if (Array.isArray(each) || types.isBoxedPrimitive(each)) return each;
    return Object.fromEntries(keys.map((name) => [name, each[name]]));
  }
  const text = coded(() => JSON.stringify(value, replace, space));
  return prefix === undefined ? text : text.replace(new RegExp(`"${prefix}(-?\\d+)"`, "g"), "$1");
}

/** Whether a parsed object has a key. */
export function has(object: object, key: string): boolean {
  return Object.hasOwn(checkObject(object), key);
}

/** Deletes a key of a parsed object. */
export function remove(object: object, key: string): void {
  delete checkObject(object)[key];
}

function checkObject(value: unknown): Record<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw badParameter(`Pass an object that is not an array, not ${describeValue(value)}`);
}

function coded<T>(action: () => T): T {
  try {
    return action();
  } catch (cause) {
    throw Object.assign(badParameter(String(cause)), { cause });
  }
}

function badParameter(detail: string): Error {
  return new BusinessError(401, `Parameter error. ${detail}`);
}
