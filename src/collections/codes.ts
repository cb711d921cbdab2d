/** The public code of each kind of failure in a collection. The rest of this layer knows only the names. */

import { BusinessError } from "../platform/errors.ts";

/** They are the numbers that ArkTS uses, so that `collections` throws the same errors however it was imported. */
const CODES = {
  badParameter: 401,
  outOfRange: 10200001,
  wrongReceiver: 10200011,
  calledWithoutNew: 10200012,
  concurrentChange: 10200201,
};

/** The error for a failure of `kind`. */
export function failure(kind: keyof typeof CODES, message: string): BusinessError {
  return new BusinessError(CODES[kind], message);
}
