/**
 * ArkTS's logger, on the console.
 *
 * @module
 */

import { BusinessError } from "../../platform/errors.ts";

/** The severities of `hilog`. */
export const LogLevel = { DEBUG: 3, INFO: 4, WARN: 5, ERROR: 6, FATAL: 7 } as const;

/** One of the severities of `hilog`. */
export type LogLevel = typeof LogLevel[keyof typeof LogLevel];

let lowest: number = LogLevel.DEBUG;

function write(
  level: LogLevel,
  method: "debug" | "info" | "warn" | "error",
  tag: string,
  format: string,
  args: unknown[],
): void {
  if (level < lowest) return;
  let next = 0;
  const text = String(format).replace(/%(?:%|(?:\{(public|private)\})?[disoO])/g, (match, privacy) => {
    if (match === "%%") return "%";
    if (next >= args.length) return match;
    const value = args[next++];
    if (privacy !== "public") return "<private>";
    return /[oO]$/.test(match) ? JSON.stringify(value) : String(value);
  });
  console[method]("%s: %s", tag, text);
}

/** Logs a line for debugging. An argument is shown only where the format says `%{public}`. */
export function debug(_domain: number, tag: string, format: string, ...args: unknown[]): void {
  write(LogLevel.DEBUG, "debug", tag, format, args);
}

/** Logs a line of information. */
export function info(_domain: number, tag: string, format: string, ...args: unknown[]): void {
  write(LogLevel.INFO, "info", tag, format, args);
}

/** Logs a warning. */
export function warn(_domain: number, tag: string, format: string, ...args: unknown[]): void {
  write(LogLevel.WARN, "warn", tag, format, args);
}

/** Logs an error. */
export function error(_domain: number, tag: string, format: string, ...args: unknown[]): void {
  write(LogLevel.ERROR, "error", tag, format, args);
}

/** Logs a fatal error. The program goes on. */
export function fatal(_domain: number, tag: string, format: string, ...args: unknown[]): void {
  write(LogLevel.FATAL, "error", tag, format, args);
}

/** Whether lines of this level are printed. */
export function isLoggable(_domain: number, _tag: string, level: LogLevel): boolean {
  return level >= lowest;
}

/** Drops this thread's lines below a level. */
export function setMinLogLevel(level: LogLevel): void {
  if (!Object.values(LogLevel).includes(level)) {
    throw new BusinessError(401, `Parameter error. The level must be one of hilog.LogLevel, not ${String(level)}`);
  }
  lowest = level;
}
