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
  const site = callSites(callee, 6)[above];
  return site && urlOf(site);
}

function urlOf(site: NodeJS.CallSite): string {
  const name = site.getFileName()!;
  return /^[a-z][a-z\d+.-]+:/i.test(name)
    ? name
    : builtinModule<typeof import("node:url")>("node:url").pathToFileURL(name).href;
}

/** The `url:line:column` of each call that is running, as text that is the same in any thread that makes them. */
export function callerPlaces(): string {
  return callSites(callerPlaces, 16)
    .filter((site) => !site.isAsync())
    .map((site) => `${urlOf(site)}:${site.getLineNumber()}:${site.getColumnNumber()}`)
    .join();
}

/** The frames that are in files, among the first `limit` above `callee`. */
// deno-lint-ignore ban-types
function callSites(callee: Function, limit: number): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_error, sites) => sites;
    Error.stackTraceLimit = limit;
    Error.captureStackTrace(holder, callee);
    return holder.stack?.filter((site) => FILE.test(site.getFileName() ?? "")) ?? [];
  } catch {
    return [];
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
