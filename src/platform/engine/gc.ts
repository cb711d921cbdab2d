/** Gets the engine to find unreachable objects: at once, or in its own time. */

import { now, scheduleChore } from "../event_loop.ts";
import { builtinModule, process, RUNTIME } from "../runtime.ts";

let collect: (() => void) | undefined;
/** What a forced collection takes for each byte of the engine's heap: a guess, until one has been timed. */
let millisecondsPerByte = 1e-6;

/**
 * Runs a full collection of this thread's own heap, after which a WeakRef to an unreachable object is empty.
 *
 * This rests on engine behaviour. Where it stops working, nothing breaks: WeakRefs then empty only after the thread
 * has yielded, and a loop that never yields may fill the shared heap.
 */
export function collectEngineGarbage(): void {
  collect ??= RUNTIME === "bun" ? collectorOfBun() : collectorOfV8();
  const size = engineHeapSize();
  const start = now();
  collect();
  millisecondsPerByte = (now() - start) / size;
}

/** About how long `collectEngineGarbage` would stop this thread, in milliseconds. */
export function expectedEnginePause(): number {
  return millisecondsPerByte * engineHeapSize();
}

/** The bytes of this thread's ordinary objects, dead ones included. */
export function engineHeapSize(): number {
  const { heapUsed, external } = process.memoryUsage();
  // Bun counts buffers among its objects, the shared heap too, and counts nothing before its first collection.
  return Math.max(RUNTIME === "bun" ? heapUsed - external : heapUsed, 2 ** 22);
}

function collectorOfBun(): () => void {
  const { Bun } = globalThis as unknown as { Bun: { gc(synchronous: boolean): void } };
  return () => Bun.gc(true);
}

function collectorOfV8(): () => void {
  const vm = builtinModule<typeof import("node:vm")>("node:vm");
  const { setFlagsFromString } = builtinModule<typeof import("node:v8")>("node:v8");
  // Whatever name the program's own flags give it, `gc` is the only enumerable function in a new context.
  const lookUp = new vm.Script('Object.values(globalThis).find((value) => typeof value === "function")');
  // V8 keeps the target of every WeakRef that was made or read until the next microtask checkpoint. A context with
  // its own, empty, queue reaches one after each script, and runs none of the program's microtasks.
  const createContext = () => vm.createContext({}, { microtaskMode: "afterEvaluate" });
  let context = createContext();
  // Flags belong to the process, so this one is set only while the context is made. Another thread may clear it too
  // soon.
  for (let attempts = 0; attempts < 100 && lookUp.runInContext(context) === undefined; attempts++) {
    setFlagsFromString("--expose-gc");
    try {
      context = createContext();
    } finally {
      setFlagsFromString("--no-expose-gc");
    }
  }
  return () => lookUp.runInContext(context)?.();
}

/**
 * V8 starts a full collection when the buffers made since its last one add up to 64 MiB, or later if its heap is large.
 */
const LEAST_BALLAST = 2 ** 27;
const MOST_BALLAST = 2 ** 30;
const SPARE_HOLDERS = 256;
/** How many loads of ballast Bun is given for one press. */
const MOST_LOADS = 64;

let ballastSize = 0;
let isLoading = false;
/**
 * Objects that wait here to grow old, so that only a full collection frees them and the ballast that they are given.
 */
const holders: { ballast?: ArrayBuffer }[] = [];
let holderRegistry: FinalizationRegistry<() => void> | undefined;

/** Makes ready for `pressEngine`. The longer before it this is called, the surer that one is of its effect. */
export function prepareToPress(): void {
  while (holders.length < SPARE_HOLDERS) holders.push({});
}

/**
 * Urges the engine to start a full collection of its own, and more strongly each time until it has. It is handed
 * **ballast**: a buffer that is never touched, and so takes no memory, but that it counts as if it did. `onCollected`
 * is called from the event loop once the ballast is gone.
 */
export function pressEngine(onCollected: () => void): void {
  holderRegistry ??= new FinalizationRegistry((callback) => {
    if (ballastSize === 0) return;
    ballastSize = 0;
    callback();
  });
  if (RUNTIME !== "bun") return addBallast(2 * ballastSize, onCollected);
  // Bun waits for about three times all that it counts, which includes each view of the shared heap, and any ballast
  // that its last collection found alive. So it gets a series of loads, each of which is small beside that.
  if (!isLoading) keepLoading(MOST_LOADS, process.memoryUsage().heapUsed / 4, onCollected);
}

function keepLoading(count: number, size: number, onCollected: () => void): void {
  isLoading = count > 0;
  if (!isLoading) return;
  addBallast(size, onCollected);
  scheduleChore(1, () => keepLoading(ballastSize === 0 ? 0 : count - 1, size, onCollected));
}

function addBallast(leastSize: number, onCollected: () => void): void {
  prepareToPress();
  const holder = holders.shift()!;
  holderRegistry!.register(holder, onCollected);
  ballastSize = Math.min(Math.max(Math.ceil(leastSize), LEAST_BALLAST, 2 * engineHeapSize()), MOST_BALLAST);
  try {
    holder.ballast = new ArrayBuffer(ballastSize);
  } catch {
    // The address space is limited. An engine collects before it refuses memory.
  }
}

/**
 * Blanks an array that is about to be dropped. Bun's collector takes any stale word on the stack for a reference, and
 * one that points to a list of handles would keep them all.
 */
export function scrub(list: readonly unknown[]): void {
  (list as unknown[]).fill(undefined);
}

const never = /* @__PURE__ */ new Uint8Array(1);
const sink: unknown[] = [];

/** Keeps `value` reachable up to this call, which an optimising compiler would otherwise be free to forget. */
export function keepAlive(value: unknown): void {
  if (never[0] !== 0) sink.push(value);
}
