/**
 * Node's single executables. The program is one CommonJS script inside the binary, so there is no file that a thread
 * could import. The host sends each thread the script's text instead, and the binary's URL stands for the module.
 */

import { builtinModule, process, RUNTIME } from "../runtime.ts";

/** The URL of the binary, if this code is in the script of a single executable. */
export const EXECUTABLE_URL: string | undefined = !import.meta.url && isSingleExecutable()
  ? builtinModule<typeof import("node:url")>("node:url").pathToFileURL(process.execPath).href
  : undefined;

let script: string | undefined;

function isSingleExecutable(): boolean {
  try {
    return RUNTIME === "node" && builtinModule<{ isSea(): boolean }>("node:sea").isSea();
  } catch {
    // The module came with Node 20.12.
    return false;
  }
}

/** The text of the executable's script. Node has no call for it, but the engine's debugger knows every script. */
export function executableScript(): string {
  if (script !== undefined) return script;
  const session = new (builtinModule<typeof import("node:inspector")>("node:inspector").Session)();
  const ids: string[] = [];
  // A session within a thread answers before `post` returns.
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => params.url.startsWith("node:") || ids.push(params.scriptId));
  session.post("Debugger.enable");
  for (const scriptId of ids) {
    session.post("Debugger.getScriptSource", { scriptId }, (_error, result) => {
      // The script that holds the library is the one that holds this very string.
      if (result?.scriptSource.includes("sendable: the executable's script")) script ??= result.scriptSource;
    });
  }
  session.disconnect();
  return script!;
}
