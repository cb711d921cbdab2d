/**
 * JSON to and from shared objects: the `ArkTSUtils.ASON` namespace.
 *
 * @module
 */

import type { SendableValue } from "../../objects/classes/types.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { parseJson } from "../../convert/json/parser.ts";
import { writeJson } from "../../convert/json/writer.ts";

/** Which integers `parse` reads as bigints. A number with a fraction or an exponent never is. */
export const BigIntMode: {
  /** None. */
  readonly DEFAULT: 0;
  /** Those that a number cannot hold exactly: outside ±(2^53 - 1). */
  readonly PARSE_AS_BIGINT: 1;
  /** All. */
  readonly ALWAYS_PARSE_AS_BIGINT: 2;
} = /* @__PURE__ */ Object.freeze({ DEFAULT: 0, PARSE_AS_BIGINT: 1, ALWAYS_PARSE_AS_BIGINT: 2 });
/** One of the values of `BigIntMode`. */
export type BigIntMode = 0 | 1 | 2;

/** What `parse` makes of JSON's objects. */
export const ParseReturnType: {
  /** Shared objects whose keys are fixed. */
  readonly OBJECT: 0;
  /** `collections.Map`s. */
  readonly MAP: 1;
} = /* @__PURE__ */ Object.freeze({ OBJECT: 0, MAP: 1 });
/** One of the values of `ParseReturnType`. */
export type ParseReturnType = 0 | 1;

/** The options of `parse`. */
export interface ParseOptions {
  /** Which integers become bigints. None, unless it is given. */
  bigIntMode?: BigIntMode;
  /** What objects become. Shared objects, unless it is given. */
  parseReturnType?: ParseReturnType;
}

/** The type of the reviver that ArkTS declares, and does not support. */
export type Transformer = (this: SendableValue, key: string, value: SendableValue) => SendableValue;

/**
 * Parses JSON into shared objects and `collections.Array`s. It accepts exactly the text that `JSON.parse` does.
 *
 * ```ts
 * import { ArkTSUtils } from "sendable";
 *
 * const settings = ArkTSUtils.ASON.parse<{ retries: number }>('{ "retries": 3 }');
 * ```
 *
 * @param text The JSON.
 * @param reviver Must be `undefined`.
 * @param options How to read integers and objects.
 * @throws {SyntaxError} If `text` is not JSON.
 */
// deno-lint-ignore no-explicit-any
export function parse<T = any>(text: string, reviver?: Transformer, options?: ParseOptions): T {
  const source = `${text}`;
  if (reviver !== undefined) {
    const message = "reviver only supports undefined for SENDABLE_JSON. Change the result afterwards, or use " +
      "toSendable(JSON.parse(text, reviver))";
    throw withCode("ERR_INVALID_ARG_TYPE", new TypeError(message));
  }
  const bigInts = choice(options, "bigIntMode", BigIntMode);
  return parseJson(source, bigInts, choice(options, "parseReturnType", ParseReturnType) === ParseReturnType.MAP) as T;
}

function choice(options: ParseOptions | undefined, name: keyof ParseOptions, choices: Record<string, number>): number {
  const value = options?.[name] ?? 0;
  if (value === 0 || Object.values(choices).includes(value)) return value;
  const known = Object.entries(choices).map(([key, number]) => `${key} (${number})`).join(", ");
  const message = `Cannot parse with ${describeValue(value)} as ${name}: pass one of ${known}`;
  throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}

/**
 * Writes a shared or an ordinary value as JSON. It differs from `JSON.stringify` in three ways: a bigint is written as
 * digits, a map as an object and a set as an array.
 *
 * @throws {TypeError} If `value` contains itself.
 */
export function stringify(value: unknown): string {
  return writeJson(value)!;
}
