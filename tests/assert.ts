// The assertions of `@std/assert`, built on `node:assert` so that the suite needs no registry but npm.
// `deno task test:std` puts the real package in this module's place, so nothing here may offer more than it does.
// deno-lint-ignore-file no-explicit-any
import { AssertionError as NodeAssertionError, deepStrictEqual, strictEqual } from "node:assert";
import { inspect, isDeepStrictEqual } from "node:util";

type ErrorClass<E> = abstract new (...args: any[]) => E;

export class AssertionError extends Error {
  override name = "AssertionError";
}

function check(holds: unknown, describe: () => string, msg?: string): asserts holds {
  if (!holds) throw new AssertionError(msg ? `${describe()}: ${msg}` : describe());
}

// node:assert drops its diff when it is given a message; this keeps both.
function withDiff(compare: () => void, msg?: string): void {
  try {
    compare();
  } catch (error) {
    if (!(error instanceof NodeAssertionError)) throw error;
    throw new AssertionError(msg ? `${msg}\n${error.message}` : error.message);
  }
}

export function assert(expr: unknown, msg = "Expected a truthy value"): asserts expr {
  check(expr, () => msg);
}

export function assertFalse(expr: unknown, msg = "Expected a falsy value"): void {
  check(!expr, () => msg);
}

export function equal(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(a, b);
}

export function assertEquals<T>(actual: T, expected: T, msg?: string): void {
  withDiff(() => deepStrictEqual(actual, expected), msg);
}

export function assertNotEquals<T>(actual: T, expected: T, msg?: string): void {
  check(!equal(actual, expected), () => `Expected something other than ${inspect(expected)}`, msg);
}

export function assertStrictEquals<T>(actual: unknown, expected: T, msg?: string): asserts actual is T {
  withDiff(() => strictEqual(actual, expected), msg);
}

export function assertNotStrictEquals<T>(actual: T, expected: T, msg?: string): void {
  check(!Object.is(actual, expected), () => `Expected something not identical to ${inspect(expected)}`, msg);
}

export function assertAlmostEquals(actual: number, expected: number, tolerance?: number, msg?: string): void {
  const allowed = tolerance ?? Math.abs(expected * 1e-7);
  const isClose = Object.is(actual, expected) || Math.abs(actual - expected) <= allowed;
  check(isClose, () => `Expected ${actual} to be within ${allowed} of ${expected}`, msg);
}

export function assertExists<T>(actual: T, msg?: string): asserts actual is NonNullable<T> {
  check(actual !== undefined && actual !== null, () => `Expected a value, not ${actual}`, msg);
}

export function assertGreater<T>(actual: T, expected: T, msg?: string): void {
  check(actual > expected, () => `Expected ${inspect(actual)} > ${inspect(expected)}`, msg);
}

export function assertGreaterOrEqual<T>(actual: T, expected: T, msg?: string): void {
  check(actual >= expected, () => `Expected ${inspect(actual)} >= ${inspect(expected)}`, msg);
}

export function assertLess<T>(actual: T, expected: T, msg?: string): void {
  check(actual < expected, () => `Expected ${inspect(actual)} < ${inspect(expected)}`, msg);
}

export function assertLessOrEqual<T>(actual: T, expected: T, msg?: string): void {
  check(actual <= expected, () => `Expected ${inspect(actual)} <= ${inspect(expected)}`, msg);
}

export function assertInstanceOf<T>(actual: unknown, type: ErrorClass<T>, msg?: string): asserts actual is T {
  check(actual instanceof type, () => `Expected an instance of ${type.name}, not ${inspect(actual)}`, msg);
}

export function assertNotInstanceOf(actual: unknown, type: ErrorClass<unknown>, msg?: string): void {
  check(!(actual instanceof type), () => `Expected no instance of ${type.name}`, msg);
}

export function assertMatch(actual: string, expected: RegExp, msg?: string): void {
  check(expected.test(actual), () => `Expected ${inspect(actual)} to match ${expected}`, msg);
}

export function assertNotMatch(actual: string, expected: RegExp, msg?: string): void {
  check(!expected.test(actual), () => `Expected ${inspect(actual)} not to match ${expected}`, msg);
}

export function assertStringIncludes(actual: string, expected: string, msg?: string): void {
  check(actual.includes(expected), () => `Expected ${inspect(actual)} to contain ${inspect(expected)}`, msg);
}

export function assertArrayIncludes<T>(actual: ArrayLike<T>, expected: ArrayLike<T>, msg?: string): void {
  const missing = Array.from(expected).filter((item) => !Array.from(actual).some((other) => equal(item, other)));
  check(missing.length === 0, () => `Expected ${inspect(actual)} to contain ${inspect(missing)}`, msg);
}

function project(actual: any, expected: any): unknown {
  const isRecord = typeof expected === "object" && expected !== null &&
    (Array.isArray(expected) || Object.getPrototypeOf(expected) === Object.prototype);
  if (!isRecord || typeof actual !== "object" || actual === null) return actual;
  const entries = Object.keys(expected).map((key) => [key, project(actual[key], expected[key])]);
  return Object.assign(Array.isArray(expected) ? [] : {}, Object.fromEntries(entries));
}

export function assertObjectMatch(actual: object, expected: Record<PropertyKey, unknown>, msg?: string): void {
  assertEquals(project(actual, expected), expected, msg);
}

export function assertIsError<E extends Error = Error>(
  error: unknown,
  type?: ErrorClass<E>,
  matches?: string | RegExp,
  msg?: string,
): asserts error is E {
  assertInstanceOf(error, (type ?? Error) as ErrorClass<Error>, msg);
  if (typeof matches === "string") assertStringIncludes(error.message, matches, msg);
  else if (matches) assertMatch(error.message, matches, msg);
}

export function assertThrows(fn: () => unknown, msg?: string): unknown;
export function assertThrows<E extends Error>(fn: () => unknown, type: ErrorClass<E>, text?: string, msg?: string): E;
export function assertThrows(fn: () => unknown, type?: any, text?: string, msg?: string): unknown {
  try {
    fn();
  } catch (error) {
    if (typeof type === "function") assertIsError(error, type, text, msg);
    return error;
  }
  check(false, () => "Expected the function to throw", typeof type === "string" ? type : msg);
}

export function assertRejects(fn: () => PromiseLike<unknown>, msg?: string): Promise<unknown>;
export function assertRejects<E extends Error>(
  fn: () => PromiseLike<unknown>,
  type: ErrorClass<E>,
  text?: string,
  msg?: string,
): Promise<E>;
export async function assertRejects(fn: () => PromiseLike<unknown>, type?: any, text?: string, msg?: string) {
  // Outside the `try`: a synchronous throw is not a rejection.
  const promise = fn();
  try {
    await promise;
  } catch (error) {
    if (typeof type === "function") assertIsError(error, type, text, msg);
    return error;
  }
  check(false, () => "Expected the promise to reject", typeof type === "string" ? type : msg);
}

export function fail(msg?: string): never {
  throw new AssertionError(msg ? `Failed assertion: ${msg}` : "Failed assertion");
}

export function unreachable(msg?: string): never {
  throw new AssertionError(msg ? `Unreachable: ${msg}` : "Unreachable");
}
