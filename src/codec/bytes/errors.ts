/**
 * Writes and reads errors, with all their properties.
 *
 * The head names the nearest built-in class, as text. A DOMException's message and name follow, as texts. Last comes
 * the nearest exposed class, as undefined, a link's index or a name. The body has, for each property, a byte (`HIDDEN`,
 * `ENUMERABLE` or `INHERITED`), its key as text and its value. END closes it.
 *
 * The reader runs no constructor of the program's: it makes a real error, and gives it the prototype and the fields.
 *
 * @module
 */

import { types } from "node:util";
import { BusinessError } from "../../platform/errors.ts";
import type { Decoder } from "./decode.ts";
import type { Encoder } from "./encode.ts";
import { END, ERROR, UNDEFINED } from "./format.ts";
import { isRefusal, malformed } from "./refusal.ts";

const HIDDEN = 0;
const ENUMERABLE = 1;
/** The property is on a prototype that may not arrive. The reader adds it only if its own prototype differs there. */
const INHERITED = 2;
const INHERITED_KEYS = ["name", "message", "code", "stack"];

type ErrorClass = { prototype: object };

let classes: Map<string, ErrorClass> | undefined;

/** Returns the built-in error classes. They are listed on first use, since Node loads DOMException when it is named. */
function builtInClasses(): Map<string, ErrorClass> {
  if (classes !== undefined) return classes;
  const { SuppressedError, WebAssembly: wasm } = globalThis as unknown as Record<string, Record<string, unknown>>;
  const { CompileError, LinkError, RuntimeError } = wasm ?? {};
  const language = { Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, AggregateError };
  const others = { SuppressedError, CompileError, LinkError, RuntimeError, DOMException, BusinessError };
  const entries = Object.entries({ ...language, ...others }).filter(([, found]) => found !== undefined);
  return classes = new Map(entries as [string, ErrorClass][]);
}

/** Writes the tag and head of an error that has its number already. */
export function writeErrorHead(out: Encoder, error: Error): void {
  let exposed: number | string | undefined;
  let builtIn: string | undefined;
  let prototype = Object.getPrototypeOf(error);
  for (; builtIn === undefined && prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
    if (types.isProxy(prototype)) break;
    builtIn = builtInName(prototype, error instanceof Error);
    const constructor = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
    if (builtIn === undefined && typeof constructor === "function") exposed ??= out.hooks.errorClass(constructor);
  }
  out.byte(ERROR);
  out.string(builtIn ?? "Error");
  if (builtIn === "DOMException") {
    out.string(String(tryGet(error, "message")));
    out.string(String(tryGet(error, "name")));
  }
  if (exposed === undefined) out.byte(UNDEFINED);
  else out.value(exposed);
}

/** Returns the name of the built-in class that `prototype` belongs to. Another realm's are known only by name. */
function builtInName(prototype: object, isOfThisRealm: boolean): string | undefined {
  const name = isOfThisRealm ? undefined : Object.getOwnPropertyDescriptor(prototype, "name")?.value;
  for (const [key, found] of builtInClasses()) if (found.prototype === prototype || key === name) return key;
}

function tryGet(error: Error, key: string): unknown {
  try {
    return (error as unknown as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

/** Writes an error's properties. One that cannot be read or sent is left out: the error matters more. */
export function writeErrorBody(out: Encoder, error: Error): void {
  const wasLenient = out.lenient;
  out.lenient = true;
  for (const key of INHERITED_KEYS) {
    if (!Object.hasOwn(error, key) && key in error) writeProperty(out, error, key, INHERITED);
  }
  for (const key of Object.getOwnPropertyNames(error)) {
    writeProperty(out, error, key, Object.prototype.propertyIsEnumerable.call(error, key) ? ENUMERABLE : HIDDEN);
  }
  out.lenient = wasLenient;
  out.byte(END);
}

function writeProperty(out: Encoder, error: Error, key: string, flag: number): void {
  const mark = out.mark();
  try {
    const value = (error as unknown as Record<string, unknown>)[key];
    out.byte(flag);
    out.string(key);
    const at = out.length;
    out.value(value);
    if (value !== undefined && out.bytes[at] === UNDEFINED) out.rewind(mark);
  } catch (thrown) {
    if (isRefusal(thrown) && thrown.code === "ERR_MESSAGE_TOO_LARGE") throw thrown;
    out.rewind(mark);
  }
}

/** Reads what follows ERROR, and makes an error with no properties yet. */
export function readErrorHead(input: Decoder): Error {
  const name = input.text();
  const isDom = name === "DOMException";
  const error = isDom ? new DOMException(input.text(), input.text()) : new Error();
  // Bun gives a new error the line and file of this very call, which must not pass for the sender's.
  if (!isDom) { for (const key of Object.getOwnPropertyNames(error)) Reflect.deleteProperty(error, key); }
  const id = input.leaf();
  if (id !== undefined && typeof id !== "number" && typeof id !== "string") throw malformed("an error has no class");
  const found = (id === undefined ? undefined : input.hooks.errorClass(id)) ?? builtInClasses().get(name) ?? Error;
  return Object.setPrototypeOf(error, found.prototype);
}

/** Reads an error's properties. */
export function readErrorBody(input: Decoder, error: Error): void {
  while (!input.skip(END)) {
    const flag = input.byte();
    const key = input.text();
    const value = input.value();
    if (flag === INHERITED && tryGet(error, key) === value) continue;
    Reflect.defineProperty(error, key, { value, writable: true, enumerable: flag === ENUMERABLE, configurable: true });
  }
}
