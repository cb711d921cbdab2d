/** The two forms of error that the library throws. `docs/errors.md` lists every code. */

/** An error in ArkTS's form: a numeric `code`, and for some codes extra `data`. */
export class BusinessError<T = void> extends Error {
  /** ArkTS's number for this kind of failure. */
  code: number;
  /** More about the failure, such as the `TaskResult` of a cancelled task. */
  declare data?: T;

  /** Makes an error with the given code and message. */
  constructor(code: number, message?: string, data?: T) {
    super(message);
    this.code = code;
    if (data !== undefined) this.data = data;
  }

  static {
    Object.defineProperty(this.prototype, "name", { value: "BusinessError", writable: true, configurable: true });
  }
}

/** An error in Node's form: a built-in class with a string `code`. */
export type CodedError = Error & { code: string };

/** Gives `error` its `code`, as in `throw withCode("ERR_TIMEOUT", new Error("..."))`. */
export function withCode<E extends Error>(code: `ERR_${string}`, error: E): E & { code: string } {
  return Object.assign(error, { code });
}

/** Throws if `options` has a key that is not among `names`, since a misspelt one would otherwise do nothing. */
export function refuseUnknownOptions(options: object, names: readonly string[], noun = "option"): void {
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const message = `Cannot use the ${noun} ${unknown}: the ${noun}s are ${names.join(", ")}`;
  throw withCode("ERR_INVALID_ARG_VALUE", new TypeError(message));
}

/** Names a value's kind for a message ("a Date", "an array"), and never throws. */
export function describeValue(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === "string") return `the string ${JSON.stringify(value.slice(0, 40))}`;
  if (typeof value === "symbol") return "a symbol";
  if (typeof value !== "object" && typeof value !== "function") return `the ${typeof value} ${value}`;
  try {
    if (typeof value === "function") return value.name ? `the function ${value.name}` : "a function";
    if (Array.isArray(value)) return "an array";
    const name: unknown = Object.getPrototypeOf(value)?.constructor?.name;
    if (typeof name !== "string" || name === "" || name === "Object") return "a plain object";
    return `${/^[AEIO]/.test(name) ? "an" : "a"} ${name}`;
  } catch {
    return "an object";
  }
}
