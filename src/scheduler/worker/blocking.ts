/** What a member owes its pool when it blocks in a lock, a channel or `runSync`. */

import { i32 } from "../../heap/memory.ts";
import { observeParking } from "../../heap/threads/wake.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import * as L from "../layout.ts";
import { readLetters } from "../ports.ts";
import { isPoolHost, onPoolJoin, ownMember, pool } from "../members.ts";
import { addStuckReason } from "../queue/queue.ts";
import { couldSummon, hasAnyWork, helpers, summon } from "../queue/notify.ts";

let isMarked = false;

function beforeSleep(): number {
  readLetters();
  if (isPoolHost) return helpers.supervise();
  if (isHostThread) return Infinity;
  addStuckReason(ownMember, 1);
  isMarked = true;
  if (hasAnyWork() && couldSummon() && i32[pool + L.MAX_THREADS] !== 0) summon(true);
  return Infinity;
}

function afterSleep(): void {
  if (isMarked) addStuckReason(ownMember, -1);
  isMarked = false;
}

onPoolJoin(() => observeParking({ beforeSleep, afterSleep }));
