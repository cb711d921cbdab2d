// What each thread does: build, share, change, check and drop things, collecting at random.
import process from "node:process";
import { isMainThread, workerData } from "node:worker_threads";
import { atomics, collections, expose, field, parallel, Sendable, shared } from "../../mod.ts";
import { enableHeapChecks } from "../../src/heap/gc/checker.ts";
import { collectAndCleanUp } from "../../src/heap/gc/policy.ts";
import { requestThoroughRelease } from "../../src/heap/gc/release_roots.ts";
import { countDown } from "../helpers/latch.ts";
import { demand, make, visit } from "./things.ts";

const PLACES = 128;

class Board extends Sendable({ things: field(() => collections.Array.create(PLACES, null)), steps: 0, full: 0 }) {}

export function randomFrom(seed) {
  return (limit) => {
    seed = (seed + 0x9e3779b9) | 0;
    const mixed = Math.imul(seed ^ seed >>> 16, 0x85ebca6b);
    return (Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35) >>> 0) % limit;
  };
}

/** Takes `steps` random steps. With `exits`, ends the thread in the midst of them. */
export function torment(seed, steps, exits = false) {
  const random = randomFrom(seed);
  // Things that only this thread's handles keep alive.
  const held = new Array(16).fill(null);
  let step = 0;
  for (; step < steps; step++) {
    try {
      takeStep(random, held);
    } catch (error) {
      if (error.code !== "ERR_HEAP_FULL") throw error;
      atomics.add(board, "full", 1);
      // Results that await a busy host may fill a small heap by themselves, and every refusal takes a while.
      held.fill(null);
      break;
    }
  }
  atomics.add(board, "steps", step);
  if (exits) process.exit(7);
  return held;
}

/** Opens the latch `started`, and never returns. */
export function tormentForEver(seed, started) {
  for (countDown(started);;) torment(seed++, Infinity);
}

function takeStep(random, held) {
  const { things } = board;
  const [place, hand, action] = [random(PLACES), random(held.length), random(1000)];
  if (action < 250) things.set(place, make(random));
  else if (action < 350) held[hand] = make(random);
  else if (action < 450) {
    held[hand] = things.at(place);
    things.set(place, null);
  } else if (action < 500) {
    things.set(place, held[hand]);
    held[hand] = null;
  } else if (action < 999) {
    let thing = action < 600 ? held[hand] : things.at(place);
    for (let depth = 0; depth < 6 && thing; depth++) thing = visit(thing, held[hand], random);
    if (thing) held[random(held.length)] = thing;
  } else if (random(8) === 0) requestThoroughRelease();
  else collectAndCleanUp();
  const thing = things.at(place);
  if (typeof thing === "object") demand(new Map([[thing, true]]).has(new collections.Array(thing).at(0)), "identity");
}

/** Passes things through the scheduler, in and out of plain data. */
export async function relay(seed, depth, ...parcels) {
  const random = randomFrom(seed);
  for (const thing of parcels.flat(Infinity)) visit(thing, null, random);
  if (depth === 0) return [make(random), make(random)];
  const things = await parallel.run(relay, seed + 1, depth - 1, make(random), random(2) === 0 ? parcels : null);
  for (const thing of things) visit(thing, null, random);
  return things;
}

expose(import.meta, { Board, torment, tormentForEver, relay });
enableHeapChecks();

export const board = shared(import.meta, "board", () => new Board());

if (!isMainThread && workerData?.tortureSeed !== undefined) torment(workerData.tortureSeed, 2000);
