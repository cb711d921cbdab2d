// A program whose entry file is `.ets` is an ArkTS application, and those outlive an unhandled rejection. Their code
// counts on it: cancelling a task rejects a promise that often has no `catch`. Any other program keeps its runtime's rule.
import process from "node:process";
import { offerBundle, type Parts } from "../../platform/modules/bundles.ts";
import { LIBRARY_URL } from "../../platform/modules/locations.ts";
import { entryUrl } from "../../platform/modules/import.ts";
import { bequeath, inherit, isHostThread, threadBrief } from "../../platform/threads/threads.ts";
import { observers } from "../kits/rejections.ts";

const KEY = "sendable:arkts-application";

let isApplication = false;

/** Called by each `.ets` file as it starts. */
export function enter(meta: { url: string }): void {
  if (!isApplication && meta.url === entryUrl() && meta.url.endsWith(".ets")) becomeApplication();
}

/** Called by each bundle as it starts. Tells it why it is being evaluated. */
export function enterBundle(url: string, parts: Parts, isArkTS: boolean): Record<string, boolean> {
  const isProgram = url === entryUrl();
  if (isProgram && isArkTS) becomeApplication();
  // The library's threads also import a bundle to get the library, or a function that a plain module exposed.
  const isForParts = offerBundle(url, parts) || (threadBrief !== undefined && (isProgram || url === LIBRARY_URL));
  return { isForParts, isProgram, isInPool: !isHostThread };
}

/** From now on, unhandled rejections are reported and no more: on this thread, and on those that it starts. */
function becomeApplication(): void {
  if (isApplication) return;
  isApplication = true;
  bequeath(KEY, {});
  process.on("unhandledRejection", (reason) => {
    if (observers.size === 0) console.error("Unhandled promise rejection:", reason);
  });
}

if (inherit(KEY)) becomeApplication();
