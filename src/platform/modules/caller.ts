/** Which file made a call. @module */

import { builtinModule } from "../runtime.ts";

/** A URL or an absolute path. Frames of the engine's own code, and of an `eval`, have other names. */
const FILE = /^((file|https?|[a-z]):|[/\\])/i;

/**
 * The URL of the file that called `callee`, which is running, or `undefined` if the stack does not say. `above` asks
 * for the caller of that caller, and so on.
 */
// deno-lint-ignore ban-types
export function callerUrl(callee: Function, above = 0): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_error, sites) => sites;
    Error.stackTraceLimit = 6;
    Error.captureStackTrace(holder, callee);
    const name = holder.stack?.map((site) => site.getFileName()).filter((name) => name && FILE.test(name))[above];
    if (!name) return undefined;
    return /^[a-z][a-z\d+.-]+:/i.test(name)
      ? name
      : builtinModule<typeof import("node:url")>("node:url").pathToFileURL(name).href;
  } catch {
    return undefined;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
