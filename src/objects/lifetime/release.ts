/**
 * Finding this thread's dead handles, and releasing their roots.
 *
 * The engine cannot free a handle that the library holds strongly, and the library holds every one that is not lean, so
 * that it stays sound as a weak key. A release therefore has three steps:
 *
 * 1. Give the handles mirrors of what they lead to (`mirror.ts`), and then hold them only weakly.
 * 2. Have the engine collect.
 * 3. Release the roots of the handles that are gone.
 *
 * The program runs on between the first two steps, so the mirrors grow stale. That is safe, because a handle is held
 * strongly again, and with it its mirror, as soon as the program stores it, sends it, or reads a new handle out of it.
 * What remains is a reference that another thread moves meanwhile, out of an object that this thread then drops without
 * touching it. The handle of what was moved may then be made anew. So may that of one which another thread moves past
 * the walk of the first step, since that does not stop other threads. Either way only weak entries are lost: a root
 * goes only after its handle has.
 *
 * The second step is the costly one: forcing it stops the thread for as long as marking all of its ordinary objects
 * takes. So a thread that yields to its event loop only presses the engine, which then collects in its own way. A
 * collection is forced when the heap is nearly full, in a loop that never yields, and between a pool thread's tasks if
 * it will be brief.
 */

import { asRelease, LIGHT, THOROUGH } from "../../heap/gc/release_roots.ts";
import { visitPinnedRoots } from "../../heap/gc/roots.ts";
import { EXTERNAL, REGISTRY, SURVIVORS } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { inOperation, observeOwners } from "../../heap/operation.ts";
import { HAS_NEW_HANDLES, hasLeft, ownRecord, threadId } from "../../heap/threads/table.ts";
import { outsideAsyncContext } from "../../platform/async_context.ts";
import {
  collectEngineGarbage,
  engineHeapSize,
  expectedEnginePause,
  prepareToPress,
  pressEngine,
  scrub,
} from "../../platform/engine/gc.ts";
import { now, onNextTurn } from "../../platform/event_loop.ts";
import { isHostThread } from "../../platform/threads/threads.ts";
import {
  cohortCount,
  detach,
  dropHeld,
  holdAllHandles,
  isOverBudget,
  raiseBudget,
  rewriteRoots,
  splitCohorts,
  strongCohortCount,
  weakenCohorts,
} from "../handles/cohorts.ts";
import { isHandle } from "../handles/handles.ts";
import { dropKeptHandles } from "../handles/plain_handles.ts";
import { type Mirror, mirrorReferences } from "./mirror.ts";

/** The heap must have grown by this many slots, and by a quarter, for a `LIGHT` effort to begin a release: 4 MiB. */
const LEAST_GROWTH = 2 ** 19;
/** It must have grown this many times as much if the last release was recent: it may be filling with live data. */
const UNEARNED_GROWTHS = 4;
/** A thread earns a release by running this many times as long as one takes. */
const WORK_PER_RELEASE = 10;
/** An engine's heap of this many bytes takes some milliseconds to collect, which a pool thread can spare. */
const SMALL_ENGINE_HEAP = 2 ** 26;
/** The most that dead handles may hold before the engine is pressed, unless the live data is large. In bytes. */
const MOST_TOLERATED = 64 * 2 ** 20;
/** About how much of the engine's heap a full cohort of handles takes. */
const COHORT_BYTES = 64 * 128;
/** With no more cohorts than this, splitting them all costs next to nothing. */
const FEW_COHORTS = 64;
/** Splitting a cohort costs about as much as marking this many slots. */
const SLOTS_TO_SPLIT = 2 ** 13;
/** V8 slows down sharply on a `WeakMap` with millions of entries. */
const MIRRORS_PER_MAP = 2 ** 18;

/** Never read: these keep the handles that the process's named values lead to, and each other handle's mirror. */
let rootedHandles: object[] = [];
let mirrorMaps: WeakMap<object, Mirror>[] = [];
/** How many cells the last mirroring visited, whether it was coarse, how long it took, and when it ended. */
let lastMirroring = { visited: 0, isCoarse: false, duration: 0, end: 0 };

/** The least that the heap has held after any collection since this thread's last release, in slots. */
let floor = 0;
/** The same, since the last release that the engine finished, and without what was added while it was at work. */
let provenFloor = 0;
let unexamined = 0;
/** Since when a release has been waiting for this thread to yield, if one is. */
let waitingSince: number | undefined;
/** When the last release took its first step. */
let lastWeakening = -Infinity;
let isEnginePressed = false;
/** Whether this thread has so many handles that a release is due for their own sake. */
let isCrowded = false;

/** Releases roots now or soon, as far as `effort` asks. Outside operations. */
export function releaseDeadHandles(effort: number): void {
  if (cohortCount() === 0) return;
  if (effort !== LIGHT) dropKeptHandles();
  if (effort === THOROUGH) return releaseThoroughly();
  prepareToPress();
  floor = Math.min(floor, survivors());
  provenFloor = Math.min(provenFloor, Math.max(survivors() - unexamined, 0));
  const growths = (survivors() - floor) / Math.max(LEAST_GROWTH, provenFloor / 4);
  const hasGrown = growths > UNEARNED_GROWTHS || (growths > 1 && hasEarnedRelease(lastWeakening));
  isCrowded ||= isOverBudget();
  const isWorthwhile = isCrowded || isEnginePressed || (hasGrown && i32[ownRecord + HAS_NEW_HANDLES] !== 0);
  if (effort === LIGHT && !isWorthwhile) return;
  if (waitingSince === undefined) {
    outsideAsyncContext(() => onNextTurn(() => asRelease(releaseBetweenTurns)));
    waitingSince = now();
  } else if (hasEarnedRelease(waitingSince) || isOverSpace()) {
    releaseNow();
    waitingSince = now();
  }
  raiseBudget();
}

/** What survived the last collection, with the memory outside the heap that it keeps alive, in slots. */
function survivors(): number {
  return i32[SURVIVORS] + i32[EXTERNAL] * 128;
}

/**
 * Whether dead handles may hold too much of the memory that the heap's limit leaves out: their own, and that of native
 * objects. Time alone would not bound that. A release costs by the number of handles, so a loop that only makes handles
 * would wait longer for each, without end.
 */
function isOverSpace(): boolean {
  const native = Math.min(i32[EXTERNAL] * 128, survivors() - provenFloor) * 8;
  const suspected = native + (isCrowded ? cohortCount() * COHORT_BYTES : 0);
  return suspected >= MOST_TOLERATED && suspected > engineHeapSize() / 4;
}

/** Whether this thread has run long enough since `start` to pay for a release. */
function hasEarnedRelease(start: number): boolean {
  return now() - start > WORK_PER_RELEASE * (expectedEnginePause() + lastMirroring.duration);
}

function releaseBetweenTurns(): void {
  waitingSince = undefined;
  if (hasLeft) return;
  if (!isHostThread && engineHeapSize() <= SMALL_ENGINE_HEAP) return releaseNow();
  // Looking at the handles again would show them to an engine that may be marking, and so keep the dead ones alive.
  if (!isEnginePressed) {
    inOperation(rewriteRoots);
    weakenHandles(false);
  }
  isEnginePressed ||= isCrowded || survivors() - provenFloor > toleratedGrowth();
  // V8 keeps what a WeakRef gave in this turn, and so would a collection that began in it.
  if (isEnginePressed) onNextTurn(() => pressEngine(afterEngineCollection));
}

/** A collection costs by the size of the engine's heap, so a large one is left to its own pace for longer. In slots. */
function toleratedGrowth(): number {
  return Math.max(Math.min(engineHeapSize() / 4, MOST_TOLERATED) / 8, provenFloor / 4);
}

function afterEngineCollection(): void {
  if (hasLeft) return;
  isEnginePressed = isCrowded = false;
  provenFloor = floor;
  unexamined = Math.max(survivors() - floor, 0);
  inOperation(rewriteRoots);
}

function releaseNow(): void {
  weakenHandles(false);
  collectEngineGarbage();
  afterEngineCollection();
}

function releaseThoroughly(): void {
  weakenHandles(true);
  collectEngineGarbage();
  const before = cohortCount();
  afterEngineCollection();
  // A `WeakMap` does not shrink when its keys die, so the mirrors are made anew if most have.
  const hasShrunk = mirrorMaps.length > 0 && cohortCount() < before / 2;
  if (hasShrunk || lastMirroring.isCoarse) mirrorHandles(false);
  // Only the cohorts that survived are split, which is usually far fewer.
  if (!splitCohorts() && !hasShrunk) return;
  collectEngineGarbage();
  afterEngineCollection();
}

/** The first step of a release. */
function weakenHandles(isThorough: boolean): void {
  const shouldSplit = cohortCount() <= Math.max(FEW_COHORTS, survivors() / SLOTS_TO_SPLIT);
  if (isThorough || isMirroringDue() || (shouldSplit && lastMirroring.isCoarse)) mirrorHandles(!shouldSplit);
  dropHeld();
  if (shouldSplit) splitCohorts();
  i32[ownRecord + HAS_NEW_HANDLES] = 0;
  floor = survivors();
  lastWeakening = now();
}

/** A thread that makes mostly lean handles, or few beside a large live structure, does not walk the heap each time. */
function isMirroringDue(): boolean {
  const { visited, duration, end } = lastMirroring;
  return strongCohortCount() * 256 >= visited || now() - end > 2 * WORK_PER_RELEASE * duration;
}

function mirrorHandles(mayBeCoarse: boolean): void {
  const start = now();
  const own = holdAllHandles();
  const { rooted, owners, mirrors, isCoarse, visited } = own.keyCount === 0
    ? { rooted: [], owners: [], mirrors: [], isCoarse: false, visited: 0 }
    : inOperation(() => {
      const roots = i32[REGISTRY] === 0 ? [] : [i32[REGISTRY]];
      visitPinnedRoots(threadId, (cell) => roots.push(cell));
      return mirrorReferences(roots, own, mayBeCoarse);
    });
  scrub(rootedHandles);
  scrub(mirrorMaps);
  // Set first, so that no cohort is split if the stack overflows below.
  lastMirroring.isCoarse = true;
  rootedHandles = rooted;
  mirrorMaps = [];
  owners.forEach((index, at) => {
    if (at % MIRRORS_PER_MAP === 0) mirrorMaps.push(new WeakMap());
    mirrorMaps[mirrorMaps.length - 1].set(own.handles[index], mirrors[at]);
    detach(own.cells[index], own.handles[index]);
  });
  scrub(own.handles);
  scrub(mirrors);
  // `isHandle` looks its argument up, which holds it strongly again, with what its mirror or its cohort keeps for it.
  observeOwners(owners.length === 0 && !isCoarse ? undefined : isHandle);
  weakenCohorts();
  lastMirroring = { visited, isCoarse, duration: now() - start, end: now() };
}
