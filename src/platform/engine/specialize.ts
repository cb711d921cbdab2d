/** Private copies of a function's code. */

let copies = 0;
let canCompile = true;

/**
 * Returns a copy of `template` that shares no inline caches with it. An engine keeps one set of caches for all the
 * closures of a function, so accessors that serve a dozen classes run up to seven times slower than one class's.
 *
 * `template` must use nothing from its enclosing scope. `trial` runs the copy once: if a bundler or a coverage tool
 * has made the text depend on its helpers, or the runtime forbids compiling text, the result is `template` itself.
 */
export function specialize<F extends (...args: never[]) => unknown>(template: F, trial?: (copy: F) => void): F {
  if (!canCompile) return template;
  try {
    // The number keeps the engine from answering with an earlier copy.
    const copy = new Function(`"use strict"; return (${template}); // ${copies++}`)() as F;
    trial?.(copy);
    return copy;
  } catch {
    canCompile = false;
    return template;
  }
}
