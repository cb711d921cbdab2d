/** Telling when a runtime's sandbox is what refused something. */

/** The flag that would have prevented `error`, if it is a refusal by Deno's or Node's permissions. */
export function missingPermission(error: unknown): string | undefined {
  const { name, code, message } = Object(error) as Partial<Error & { code: string }>;
  if (code === "ERR_DLOPEN_DISABLED") return "--allow-addons, and without --no-addons";
  return name === "NotCapable" ? /--allow-[a-z]+/.exec(String(message))?.[0] : undefined;
}
