/** ArkTS's error for a bad argument to a lock. */

import { BusinessError, describeValue } from "../../platform/errors.ts";

/** `detail` is ArkTS's text, and `advice` ours. */
export function badParameter(detail: string, advice: string): BusinessError {
  return new BusinessError(401, `Parameter error. The input parameters are invalid, ${detail} (${advice})`);
}

/** Throws unless `name` can name a lock. */
export function checkName(name: unknown, detail: string): void {
  if (name === undefined) throw badParameter("Invalid number of arguments", "pass the name");
  if (typeof name !== "string") throw badParameter(detail, `the name is ${describeValue(name)}: pass a string`);
}
