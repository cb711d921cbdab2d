/** Modules, such as a loader, that every thread of the library imports before any of the program's code. */

import { threadBrief } from "./threads.ts";

const modules: string[] = [...threadBrief?.setup ?? []];

/** Has every thread that the library starts from now on import `url` first. */
export function addThreadSetup(url: string): void {
  if (!modules.includes(url)) modules.push(url);
}

/** The modules given to `addThreadSetup`, here or in the threads that started this one, in order. */
export function threadSetup(): readonly string[] {
  return modules;
}
