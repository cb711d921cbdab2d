/** How tables and their columns print. */

import { printedAs } from "../common.ts";

/** What a printer tells an object's own method for printing. */
export interface PrintOptions {
  readonly maxArrayLength?: number | null;
}

/** The array that `console.log` shows for `rows`. Only the elements that the printer will show are read. */
export function printedRows(rows: { length: number; at(index: number): unknown }, options?: PrintOptions): unknown {
  const shown = printedAs<unknown[]>(rows, Array);
  const most = options?.maxArrayLength === null ? Infinity : options?.maxArrayLength ?? 100;
  shown.length = rows.length;
  for (let index = 0; index < Math.min(rows.length, most); index++) shown[index] = rows.at(index);
  return shown;
}
