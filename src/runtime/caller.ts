/** Which file made a call. @module */

import { builtinModule } from "./platform.ts";

/** The URL of the file that called `callee`, which is running, or `undefined` if the stack does not say. */
// deno-lint-ignore ban-types
export function callerUrl(callee: Function): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_error, sites) => sites;
    Error.stackTraceLimit = 4;
    Error.captureStackTrace(holder, callee);
    const name = holder.stack?.map((site) => site.getFileName()).find((name) => name && name !== "native");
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
