/**
 * Refusing ordinary class fields in a Sendable subclass.
 *
 * A class field is defined straight on the handle, past the trap that refuses new properties, and would then exist in
 * one thread only. Making every handle non-extensible would cost more than making it, and the engine's error would
 * not say what to do; even one such handle slows each loop that meets it. So the class's source decides. If it looks
 * as if it has a field, all instances are made non-extensible, and the first is a Proxy that explains. If it is merely
 * unclear, the first alone is made non-extensible. A wrong guess therefore costs only speed, or the wording.
 */

import { withCode } from "../../platform/errors.ts";
import { type AnyClass, layoutOf } from "./layouts.ts";

const TOKEN = new RegExp(
  [
    /\/\/.*|\/\*[^]*?\*\//, // a comment
    /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\[^]|[^`\\])*`/, // a string or template
    /\/(?<=(?:[(,=:[!&|?{;>]|\breturn)\s*\/)(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+\//, // a regular expression
    /[#\w$\u0080-\uffff]+|\S/, // a name, or any other character
  ].map((part) => part.source).join("|"),
  "g",
);
/** How compilers for older targets write a field, and what a minifier leaves of that. */
const LOWERED_FIELD = /\b(?:defineProperty|__publicField)\(this\b/;
const MINIFIED_FIELD = /\(\s*this\s*,/;
const MODIFIERS = new Set(["get", "set", "async", "*"]);

/** How many instances of `Class` to check: none, the first, or all. The classes above it count too. */
export function instancesToCheck(Class: AnyClass): number {
  let count = 0;
  for (; layoutOf(Class.prototype) !== undefined; Class = Object.getPrototypeOf(Class)) {
    const source = Function.prototype.toString.call(Class);
    const members = source.startsWith("class") ? membersOf(source) : undefined;
    if (LOWERED_FIELD.test(source) || (members !== undefined && hasField(members))) return Infinity;
    if (members === undefined || MINIFIED_FIELD.test(source)) count = 1;
  }
  return count;
}

/**
 * The tokens directly inside a class's body, with each bracketed group reduced to its opening bracket; or `undefined`
 * if the brackets do not match, since some token was misread.
 */
function membersOf(source: string): string[] | undefined {
  let members: string[] = [];
  let depth = 0;
  for (const token of source.match(TOKEN)!) {
    if (token.startsWith("//") || token.startsWith("/*")) continue;
    if (")]}".includes(token)) depth--;
    else {
      // The body is the last group at the top; earlier ones belong to the `extends` clause.
      if (depth === 0) members = [];
      if (depth === 1) members.push(token);
      if ("([{".includes(token)) depth++;
    }
  }
  return depth === 0 ? members : undefined;
}

/** Whether `tokens` hold anything but methods, accessors and static members. */
function hasField(tokens: string[]): boolean {
  for (let at = 0; at < tokens.length;) {
    const isStatic = tokens[at] === "static" && tokens[at + 1] !== "(";
    if (isStatic) at++;
    while (MODIFIERS.has(tokens[at]) && tokens[at + 1] !== "(") at++;
    if (tokens[at] === ";" || tokens[at] === "{") at++;
    else if (tokens[at + 1] === "(" && tokens[at + 2] === "{") at += 3;
    else if (isStatic) at = tokens.indexOf(";", at) + 1 || tokens.length;
    else return true;
  }
  return false;
}

/** Returns the object to make the first handle of, for a class that may declare a field. */
export function fieldTrap(className: string, prototype: object, onField: () => void): object {
  return new Proxy(Object.create(prototype), {
    defineProperty(target, key, descriptor): boolean {
      if (typeof key === "symbol") return Reflect.defineProperty(target, key, descriptor);
      onField();
      throw withCode(
        "ERR_UNDECLARED_FIELD",
        new TypeError(
          `Cannot define property ${className}.${key}: an ordinary class field would exist in one thread only. ` +
            `Give it to Sendable({ ${key}: ... }) instead; to narrow its type, write \`declare ${key}: Type\``,
        ),
      );
    },
  });
}
