// A program whose entry file is `.ets` is an ArkTS application. One of those outlives an unhandled rejection, and an
// exception in a timer that a task left behind. Its code counts on that: cancelling a task rejects a promise that often
// has no `catch`. Any other program keeps its runtime's rules.
import process from "node:process";
import { offerBundle, type Parts } from "../../platform/modules/bundles.ts";
import { LIBRARY_URL } from "../../platform/modules/locations.ts";
import { entryUrl, keepEntryFailureFatal } from "../../platform/modules/import.ts";
import { bequeath, inherit, isHostThread, threadBrief } from "../../platform/threads/threads.ts";
import { observers } from "../kits/rejections.ts";

const KEY = "sendable:arkts-application";

let isApplication = false;

/** Called by each `.ets` file as it starts. */
export function enter(meta: { url: string }): void {
  if (meta.url === entryUrl() && meta.url.endsWith(".ets")) becomeApplication();
}

/** Called by each bundle as it starts. Tells it why it is being evaluated. */
export function enterBundle(url: string, parts: Parts, isArkTS: boolean): Record<string, boolean> {
  const isProgram = url === entryUrl();
  if (isProgram && isArkTS) becomeApplication();
  else joinApplication();
  // The library's threads also import a bundle to get the library, or a function that a plain module exposed.
  const isForParts = offerBundle(url, parts) || (threadBrief !== undefined && (isProgram || url === LIBRARY_URL));
  return { isForParts, isProgram, isInPool: !isHostThread };
}

/** Has this thread follow an application's rules, if the thread that started it does. */
export function joinApplication(): void {
  if (inherit(KEY)) becomeApplication();
}

function becomeApplication(): void {
  if (isApplication) return;
  isApplication = true;
  bequeath(KEY, {});
  keepEntryFailureFatal();
  process.on("unhandledRejection", (reason) => {
    if (observers.size === 0) console.error("Unhandled promise rejection:", reason);
  });
  if (!isHostThread) process.on("uncaughtException", (error) => console.error("Uncaught exception in a task:", error));
}
