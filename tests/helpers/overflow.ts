/** V8 throws a SyntaxError if it runs out of stack as it compiles a pattern, and each context has its own RangeError. */
export function isStackOverflow(error: { name?: string; message?: string }): boolean {
  return error.name === "RangeError" || (error.name === "SyntaxError" && /Stack overflow/.test(error.message!));
}
