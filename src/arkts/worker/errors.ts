/** The `BusinessError`s of the `worker` namespace. Each starts with ArkTS's text, and goes on to the cause. @module */

import { BusinessError, describeValue } from "../../platform/errors.ts";
import type { ErrorEvent } from "./types.ts";

/** ArkTS's limit, for the whole process. */
export const MAX_WORKERS = 64;

/** A wrong argument. ArkTS's own detail names it and its rule. */
export function badParameter(detail: string): BusinessError {
  return new BusinessError(401, `Parameter error. The input parameters are invalid, ${detail}`);
}

export function tooManyWorkers(): BusinessError {
  return new BusinessError(
    10200003,
    `Worker initialization failed, the number of workers exceeds the maximum. ${MAX_WORKERS} are running: ` +
      "terminate some, or use taskpool",
  );
}

export function cannotStart(cause: unknown): BusinessError {
  return Object.assign(new BusinessError(10200003, `Worker initialization failed, ${(cause as Error).message}`), {
    cause,
  });
}

export function notRunning(detail: string): BusinessError {
  return new BusinessError(10200004, `The Worker instance is not running, ${detail}`);
}

export function noScript(script: string, base: string): BusinessError {
  return new BusinessError(
    10200007,
    `The worker file path is invalid, the file path is invaild, can't find the file. Looked for ${script} from ` +
      `${base}. A URL, as in new URL("./worker.ts", import.meta.url), is never ambiguous`,
  );
}

export function notRegistered(name: string): BusinessError {
  const advice = `Call registerGlobalCallObject(${JSON.stringify(name)}, object) on the host's ThreadWorker first`;
  return new BusinessError(10200019, `The globalCallObject is not registered. ${advice}`);
}

export function notCallable(name: string, method: string): BusinessError {
  return new BusinessError(
    10200020,
    `The method to be called is not callable or is an async method or a generator. ${name}.${method} must be an ` +
      "ordinary method",
  );
}

export function callTimedOut(name: string, method: string, timeout: number): BusinessError {
  return new BusinessError(
    10200021,
    `Waiting for a global call timed out. ${name}.${method} had not returned after ${timeout} ms: the method is slow, ` +
      "or the host's event loop is busy",
  );
}

/** The frames of a stack that are not the runtime's own, each as its text, file, line and column. */
function framesOf(stack = ""): string[][] {
  const frames = stack.matchAll(/^\s+at (?:.*? \(|async )?(.*[\\/].*):(\d+):(\d+)\)?$/gm);
  return [...frames].filter(([, file]) => !/^(node|ext):/.test(file));
}

/** The library's folder, as stacks spell it: `src`, or a flat JavaScript folder. In a bundle it holds every frame. */
function libraryFolder(): string {
  return framesOf(new Error().stack)[0]?.[1].replace(/(arkts[\\/]worker[\\/])?[^\\/]*$/, "") ?? "";
}

/** The event for an exception. Its place is the program's own line, even where a call of the library's threw. */
export function errorEvent(error: unknown): ErrorEvent {
  const backtrace = error instanceof Error && typeof error.stack === "string" ? error.stack : "";
  const [frames, library] = [framesOf(backtrace), libraryFolder()];
  const [, filename = "", line = 0, column = 0] = frames.find(([, file]) => !file.startsWith(library)) ?? frames[0] ??
    [];
  const place = { filename, lineno: Number(line), colno: Number(column), backtrace };
  return { type: "ErrorEvent", timeStamp: Date.now(), message: stringOf(error), ...place, error };
}

function stringOf(value: unknown): string {
  try {
    return String(value);
  } catch {
    return describeValue(value);
  }
}
