/** What a thread does before its first use of the heap. */

import { reserveStack } from "../../platform/engine/stack.ts";
import { joinExchange, serveBuffers, tidyBuffers } from "../buffers/exchange.ts";
import { resetThreshold } from "../gc/collector.ts";
import { THRESHOLD } from "../layout.ts";
import { i32, openMemory } from "../memory.ts";
import { onExpiry } from "../operation.ts";
import { claimOwnRecord, threadId } from "./table.ts";
import { listenForWakeUps, observeParking, onWake } from "./wake.ts";

/** Opens the heap and gives this thread a record, unless it has one. Heap operations call this themselves. */
export function joinHeap(): void {
  if (threadId !== 0) return;
  // A thread that joined only in part would never hear a wake-up.
  reserveStack();
  openMemory();
  claimOwnRecord();
  if (Atomics.load(i32, THRESHOLD) === 0) resetThreshold();
  listenForWakeUps();
  joinExchange();
  onExpiry(tidyBuffers);
  onWake(serveBuffers);
  observeParking({
    beforeSleep(): number {
      serveBuffers();
      return Infinity;
    },
  });
}
