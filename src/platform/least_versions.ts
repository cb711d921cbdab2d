/** The oldest runtimes that the library works on. Older ones lose writes, leak shared memory or hang, with no error. */

import { withCode } from "./errors.ts";
import { process, RUNTIME } from "./runtime.ts";

/** The full tier runs the core's tests on these: `tests/packaging/least_versions.test.ts`. */
export const LEAST_VERSIONS = { deno: "2.9.0", bun: "1.3.14", node: "20.1.0" };

/** Whether this runtime's version is before `version`. */
export function isOlderThan(version: string): boolean {
  const [own, other] = [process.versions[RUNTIME]!, version].map((text) =>
    text.split(".").map((part) => parseInt(part))
  );
  return (own[0] - other[0] || own[1] - other[1] || own[2] - other[2]) < 0;
}

/** Throws if this runtime is too old. */
export function requireSupportedRuntime(): void {
  if (!isOlderThan(LEAST_VERSIONS[RUNTIME])) return;
  const message = `Cannot use sendable on ${RUNTIME} ${process.versions[RUNTIME]}, where threads do not share memory ` +
    `reliably: upgrade to ${LEAST_VERSIONS[RUNTIME]} or later`;
  throw withCode("ERR_UNSUPPORTED_RUNTIME", new Error(message));
}
