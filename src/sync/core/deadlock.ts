/**
 * Finding cycles of blocked threads.
 *
 * A thread that has waited for a while with no time limit **declares** its wait in its record, and looks for a cycle
 * through the declared waits of others. Both happen under one spin lock for the whole process. So the last thread to
 * join a cycle finds it, and only that one. And the search sees no cycle that is not there: a wait that it finds
 * declared has been so since before the search began, and a thread releases nothing while it waits.
 */

import { withSpinLock } from "../../heap/spin_lock.ts";
import { MAX_THREADS } from "../../heap/layout.ts";
import { i32 } from "../../heap/memory.ts";
import { isAlive, ownRecord, recordOf, threadId } from "../../heap/threads/table.ts";
import { withCode } from "../../platform/errors.ts";
import { spinLockOf } from "./nodes.ts";
import { DECLARED_QUEUE, type Request, type Rules } from "./parking.ts";
import { processList } from "./process_wide.ts";

// The rest of a declaration, written before `DECLARED_QUEUE`.
const DECLARED_NODE = DECLARED_QUEUE + 1;
const DECLARED_KIND = DECLARED_QUEUE + 2;

/** The threads that a waiter waits for. */
export interface Blockers {
  readonly threads: number[];
  /** Whether any one of them can let it go on. Otherwise it needs them all. */
  readonly needsOne?: boolean;
}

interface Kind {
  readonly rules: Rules;
  /** Runs under the queue's spin lock. */
  blockersOf(queue: number, node: number): Blockers;
}

interface Wait extends Blockers {
  readonly lock: string;
}

const kinds: Kind[] = [];
const withGraph = /* @__PURE__ */ processList("locks:graph");

/** Returns `rules`, and lets the waits under them be part of a deadlock. `index` stands for them in every thread. */
export function withBlockers(index: number, blockersOf: Kind["blockersOf"], rules: Rules): Rules {
  kinds[index] = { rules, blockersOf };
  return rules;
}

/** How messages name a thread. */
function threadName(id: number): string {
  return id === threadId ? "this thread" : `thread ${id % MAX_THREADS + 1}`;
}

/** Declares the wait of `request`, which is in its queue, unless it can never end. */
export function throwIfDeadlocked(request: Request): void {
  const kind = kinds.findIndex((kind) => kind?.rules === request.rules);
  if (kind < 0) return;
  const cycle = withGraph(() => {
    i32[ownRecord + DECLARED_NODE] = request.node!.cell;
    i32[ownRecord + DECLARED_KIND] = kind;
    Atomics.store(i32, ownRecord + DECLARED_QUEUE, request.queue);
    const deadlocked = deadlockedThreads();
    if (!deadlocked.has(threadId)) return undefined;
    Atomics.store(i32, ownRecord + DECLARED_QUEUE, 0);
    return describeCycle(deadlocked);
  });
  if (cycle === undefined) return;
  throw withCode("ERR_DEADLOCK", new Error(`Deadlock: ${cycle}. Take locks in the same order in every thread`));
}

function declaredWait(thread: number): Wait | undefined {
  const record = recordOf(thread);
  const queue = Atomics.load(i32, record + DECLARED_QUEUE);
  if (queue === 0 || !isAlive(thread)) return undefined;
  return withSpinLock(spinLockOf(queue), () => {
    const [node, kind] = [i32[record + DECLARED_NODE], kinds[i32[record + DECLARED_KIND]]];
    if (Atomics.load(i32, record + DECLARED_QUEUE) !== queue || !isAlive(thread) || kind === undefined) {
      return undefined;
    }
    return { ...kind.blockersOf(queue, node), lock: `${kind.rules.name}#${queue - 1}` };
  });
}

/** Of the threads that this one waits for, directly or not, those that can never go on. */
function deadlockedThreads(): Map<number, Wait> {
  const deadlocked = new Map<number, Wait>();
  const reached = new Set([threadId]);
  for (const thread of reached) {
    const wait = declaredWait(thread);
    if (wait === undefined || wait.threads.length === 0) continue;
    deadlocked.set(thread, wait);
    for (const blocker of wait.threads) reached.add(blocker);
  }
  for (let size = 0; size !== deadlocked.size;) {
    size = deadlocked.size;
    for (const [thread, { threads, needsOne }] of deadlocked) {
      const count = threads.filter((blocker) => deadlocked.has(blocker)).length;
      if (count < (needsOne ? threads.length : 1)) deadlocked.delete(thread);
    }
  }
  return deadlocked;
}

function describeCycle(deadlocked: Map<number, Wait>): string {
  const steps = new Map<number, string>();
  for (let thread = threadId; !steps.has(thread);) {
    const { threads, lock } = deadlocked.get(thread)!;
    const next = threads.find((blocker) => deadlocked.has(blocker))!;
    steps.set(thread, `${threadName(thread)} waits for ${lock} behind ${threadName(next)}`);
    thread = next;
  }
  return [...steps.values()].join(", and ");
}
