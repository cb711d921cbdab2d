/**
 * Actors. Each has a **dedicated** pool, whose one thread holds the instance, and a call is a task of that pool.
 * The task's function is the class, so that the thread loads its module, and its adapter is one of those at the end.
 *
 * A pool is never freed, so it is used again once its actor's thread has ended. A maker claims it by changing
 * `DEDICATED_TO` to `STARTING` with a compare-exchange, and then stores the new thread's id there, or 0 if it fails.
 *
 * The actor's thread is never given the proxy, so the collector can tell when the program has dropped that. The thread
 * then lets go of its event loop, as an idle one of any pool does.
 */

import { reference, TAG_OBJECT } from "../heap/encoding.ts";
import { defineFinalizer } from "../heap/gc/finalizers.ts";
import { allocating } from "../heap/gc/policy.ts";
import { allocateWeak, cancelFinalizer, WEAK_NOTES } from "../heap/gc/weak.ts";
import { f64, i32 } from "../heap/memory.ts";
import { inOperation } from "../heap/operation.ts";
import { isAlive, threadId, wake } from "../heap/threads/table.ts";
import { onWake } from "../heap/threads/wake.ts";
import { BuiltinObject, defineBuiltin } from "../objects/classes/builtin.ts";
import { INSPECT } from "../objects/handles/root_prototype.ts";
import { load, store } from "../objects/handles/slots.ts";
import { addExposure, BUILTIN_URL, type Exposable, exposureOf } from "../objects/modules/exports.ts";
import type { SendableObject } from "../objects/classes/types.ts";
import { keepAlive } from "../platform/engine/gc.ts";
import { withCode } from "../platform/errors.ts";
import { holdProcess, releaseProcess } from "../platform/event_loop.ts";
import { COPY_ARGUMENTS, exportOfTask } from "../scheduler/client/submit.ts";
import { TrackedTask } from "../scheduler/client/tracked_task.ts";
import { DEDICATED_TO, KEEPS_ORDER, MEDIUM, RETURNED } from "../scheduler/layout.ts";
import { Pool } from "../scheduler/pool.ts";
import { outdateWorkers } from "../scheduler/queue/notify.ts";
import { isThenable } from "../scheduler/worker/execute.ts";

/** What stands for an instance of `T` that lives on a thread of its own. It has `T`'s methods, which give promises. */
export type Actor<T> =
  & {
    readonly [K in keyof T & string as T[K] extends (...args: never[]) => unknown ? Exclude<K, "then"> : never]:
      T[K] extends (...args: infer A) => infer R ? (...args: A) => Promise<Awaited<R>> : never;
  }
  & AsyncDisposable
  & SendableObject;

type Instance = Record<string | symbol, ((...args: unknown[]) => unknown) | undefined>;

// A proxy's slots. They are written before `actor` gives it out.
const CLASS = 1;
const POOL_NAME = 2;
/** The JSON of its methods' names. */
const METHODS = 3;
// Its words: the id of the instance's thread; 1 once some thread has begun to end it, which is exchanged atomically;
// and the WEAK cell that watches it until then, whose note is that id.
const THREAD = 8;
const IS_ENDING = 9;
const WATCHER = 10;

/** No thread has this id. */
const STARTING = 1;
const ACTOR_FINALIZER = 0x61637472;
/** About what a thread takes. The collector counts it, so it looks for dropped actors as more are made. */
const THREAD_BYTES = 2 ** 24;

const IN_ORDER = { flags: KEEPS_ORDER };

/** What a thread keeps for a proxy, so that a call reads no string. */
const views = new WeakMap<object, { pool: Pool; methods: Map<string, unknown> }>();
/** In an actor's own thread: its pool, the instance, and the async calls that have not ended. */
let resident: { pool: Pool; instance: Instance; calls: Set<Promise<unknown>> } | undefined;

class ActorProxy extends BuiltinObject {
  async [Symbol.asyncDispose](): Promise<void> {
    const isFirst = Atomics.exchange(i32, cellOf(this) * 2 + IS_ENDING, 1) === 0;
    const thread = threadOf(this);
    if (isFirst) inOperation(() => cancelFinalizer(i32[cellOf(this) * 2 + WATCHER]), this);
    const ending = isFirst && isAlive(thread) && submit(this, viewOf(this).pool, "dispose", endActor, []);
    // An actor that ends itself cannot wait for that, since the end waits for its calls.
    if (thread === threadId) return;
    try {
      await ending;
    } finally {
      await endOf(thread);
    }
  }

  [INSPECT](): string {
    return `Actor<${cellOf(this) === 0 ? "" : classNameOf(this)}>`;
  }
}

const cellOf: (proxy: object) => number = defineBuiltin(ActorProxy, "Actor", [0, 0, 0, 0, 0]);

// A handle cannot be given properties, and all actors have one class, so the methods are found on the way up.
Object.setPrototypeOf(
  ActorProxy.prototype,
  new Proxy(Object.create(BuiltinObject.prototype), {
    get(target, key, receiver): unknown {
      const isReady = typeof key === "string" && cellOf(receiver) !== 0 && textOf(receiver, METHODS) !== "";
      return (isReady ? viewOf(receiver).methods.get(key) : undefined) ?? Reflect.get(target, key, receiver);
    },
  }),
);

/**
 * Makes `new Class(...args)` on a thread of its own, and resolves to a proxy whose methods call the instance's. Calls
 * start in the order in which they are made, and their arguments and results cross as a task's do. The proxy is
 * Sendable. `await using` ends the actor, after its calls and the instance's `Symbol.asyncDispose` or `Symbol.dispose`.
 *
 * ```ts ignore
 * import { actor } from "sendable";
 * import { Index } from "./index.ts";
 *
 * await using index = await actor(Index, "words.txt");
 * console.log(await index.lookUp("thread"));
 * ```
 *
 * @param Class An ordinary class that its module has exposed.
 * @param args The arguments of its constructor.
 */
export async function actor<A extends unknown[], T extends object>(
  Class: new (...args: A) => T,
  ...args: NoInfer<A>
): Promise<Actor<T>> {
  exportOfTask(Class);
  const proxy = new ActorProxy();
  store(proxy, cellOf(proxy) + CLASS, Class);
  const pool = claimPool(classNameOf(proxy));
  try {
    store(proxy, cellOf(proxy) + POOL_NAME, pool.name);
    const started = await submit(proxy, pool, "constructor", startActor, [...args, pool.name]);
    const [thread, methods] = started as ReturnType<typeof startActor>;
    store(proxy, cellOf(proxy) + METHODS, methods);
    bindToThread(proxy, thread);
    Atomics.store(i32, pool.address + DEDICATED_TO, thread);
  } catch (error) {
    outdateWorkers(pool.address);
    Atomics.store(i32, pool.address + DEDICATED_TO, 0);
    throw error;
  }
  return proxy as unknown as Actor<T>;
}

function claimPool(className: string): Pool {
  for (let index = 1;; index++) {
    const pool = new Pool(`actor:${className}:${index}`);
    const word = pool.address + DEDICATED_TO;
    const last = Atomics.load(i32, word);
    if (last === STARTING || isAlive(last) || Atomics.compareExchange(i32, word, last, STARTING) !== last) continue;
    pool.configure({ maxThreads: 1, idleTimeout: Infinity });
    return pool;
  }
}

/** Has `thread` take the calls of `proxy`, and be told when that is gone. */
function bindToThread(proxy: object, thread: number): void {
  defineFinalizer(ACTOR_FINALIZER, finalizeActor);
  allocating(0, () => {
    const cell = cellOf(proxy);
    const watcher = allocateWeak(reference(cell, TAG_OBJECT), ACTOR_FINALIZER, THREAD_BYTES, 1);
    f64[watcher + WEAK_NOTES] = i32[cell * 2 + THREAD] = thread;
    i32[cell * 2 + WATCHER] = watcher;
  }, proxy);
}

/** Only the actor's own thread acts on the loss of its proxy. Any other tells it to look. */
function finalizeActor(notes: number): (() => void) | undefined {
  const thread = f64[notes];
  if (thread === threadId) return () => resident?.pool.configure({ idleTimeout: 0 });
  if (!isAlive(thread)) return () => {};
  wake(thread);
}

/**
 * Has `adapter(Class, ...args, method, thread)` called. In that order, an error's path numbers `args` as the caller
 * does. A call that was queued when the actor's thread ended goes to another, so it names the one that it is for.
 */
function submit(proxy: object, pool: Pool, method: string, adapter: Exposable, args: unknown[]): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const options = { pool, priority: MEDIUM, style: IN_ORDER, name: `${classNameOf(proxy)}#${method}`, adapter };
    const thread = threadOf(proxy);
    const task = new TrackedTask(options, (outcome, value) => {
      if (outcome !== RETURNED) reject(value);
      else if (value === callActor) reject(ended(proxy, method));
      else resolve(value);
    });
    try {
      task.write(load(proxy, cellOf(proxy) + CLASS), [...args, method, thread], COPY_ARGUMENTS);
    } catch (error) {
      task.discard();
      throw error;
    }
    task.start();
  });
}

function classNameOf(proxy: object): string {
  return exposureOf(load(proxy, cellOf(proxy) + CLASS))!.key;
}

function textOf(proxy: object, slot: number): string {
  return load(proxy, cellOf(proxy) + slot) as string || "";
}

function threadOf(proxy: object): number {
  const thread = i32[cellOf(proxy) * 2 + THREAD];
  keepAlive(proxy);
  return thread;
}

function viewOf(proxy: object): NonNullable<ReturnType<typeof views.get>> {
  if (views.has(proxy)) return views.get(proxy)!;
  const pool = new Pool(textOf(proxy, POOL_NAME));
  const names: string[] = JSON.parse(textOf(proxy, METHODS));
  const methods = new Map(names.map((name) => [name, (...args: unknown[]) => callMethod(proxy, pool, name, args)]));
  views.set(proxy, { pool, methods });
  return { pool, methods };
}

function callMethod(proxy: object, pool: Pool, name: string, args: unknown[]): Promise<unknown> {
  const hasEnded = Atomics.load(i32, cellOf(proxy) * 2 + IS_ENDING) !== 0 || !isAlive(threadOf(proxy));
  return hasEnded ? Promise.reject(ended(proxy, name)) : submit(proxy, pool, name, callActor, args);
}

function ended(proxy: object, method: string): Error {
  const wasDisposed = Atomics.load(i32, cellOf(proxy) * 2 + IS_ENDING) !== 0;
  const why = wasDisposed ? "the actor has been disposed of" : "the actor's thread has ended, and its state is lost";
  const message = `Cannot call ${classNameOf(proxy)}#${method}: ${why}. Make a new one with actor()`;
  return withCode(wasDisposed ? "ERR_INVALID_STATE" : "ERR_WORKER_EXITED", new Error(message));
}

/** Resolves once `thread` has ended, which wakes every other. */
async function endOf(thread: number): Promise<void> {
  let resume: (() => void) | undefined;
  const stopListening = onWake(() => resume?.());
  holdProcess();
  while (isAlive(thread)) await new Promise<void>((resolve) => resume = resolve);
  releaseProcess();
  stopListening();
}

// The rest runs in the actor's thread.

function startActor(Class: new (...args: unknown[]) => Instance, ...args: unknown[]): [number, string] {
  const [poolName] = args.splice(-3) as [string];
  const instance = new Class(...args);
  resident = { pool: new Pool(poolName), instance, calls: new Set() };
  defineFinalizer(ACTOR_FINALIZER, finalizeActor);
  return [threadId, JSON.stringify(methodsOf(instance))];
}

/** A proxy with a `then` would be taken for a promise. */
function methodsOf(instance: object): string[] {
  const names = new Set<string>();
  for (let holder = instance; holder !== null && holder !== Object.prototype; holder = Object.getPrototypeOf(holder)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
      if (typeof value === "function" && name !== "constructor" && name !== "then") names.add(name);
    }
  }
  return [...names];
}

/** If the instance is not here, this returns itself, which no method could. */
function callActor(_Class: unknown, ...args: unknown[]): unknown {
  const [name, thread] = args.splice(-2) as [string, number];
  if (resident === undefined || thread !== threadId) return callActor;
  const { instance, calls } = resident;
  const result = instance[name]!(...args);
  if (!isThenable(result)) return result;
  const call: Promise<unknown> = Promise.resolve(result).finally(() => calls.delete(call));
  calls.add(call);
  return call;
}

async function endActor(_Class: unknown, _method: string, thread: number): Promise<void> {
  if (resident === undefined || thread !== threadId) return;
  const { pool, instance, calls } = resident;
  resident = undefined;
  try {
    await Promise.allSettled(calls);
    await (instance[Symbol.asyncDispose] ?? instance[Symbol.dispose])?.call(instance);
  } finally {
    outdateWorkers(pool.address);
  }
}

addExposure(BUILTIN_URL, "startActor", startActor);
addExposure(BUILTIN_URL, "callActor", callActor);
addExposure(BUILTIN_URL, "endActor", endActor);
