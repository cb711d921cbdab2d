/** Starting a thread as a member of this one's scheduler. The host starts workers, and any member a `ThreadWorker`. */

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { startThread } from "../../heap/buffers/exchange.ts";
import { closeLinksOfStopped } from "../../heap/buffers/links.ts";
import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { isKillable } from "../../heap/threads/kill_gate.ts";
import { endThread, freeThread, ownRecord, PORT_MESSAGES, reserveThread, SIGNAL } from "../../heap/threads/table.ts";
import { reserveStack } from "../../platform/engine/stack.ts";
import { withCode } from "../../platform/errors.ts";
import type { SpawnOptions, Thread } from "../../platform/threads/spawn.ts";
import { addMember, type Membership, scheduler } from "../members.ts";
import { dropDeadLinks, introduce } from "../ports.ts";
import { reap, workerExited } from "./reaping.ts";

/** The data in a member's brief. `extra` is whatever its role needs. */
export interface MemberData<T = unknown> extends Membership {
  port: MessagePort;
  extra: T;
}

/** `onExit` is called before the thread's tasks are failed and its member is freed. */
export interface MemberOptions extends Pick<SpawnOptions, "url" | "role" | "resourceLimits" | "onExit"> {
  /** The pool that it is a worker of, if any. */
  pool?: number;
  extra?: unknown;
  transfer?: object[];
}

/** A thread that this one has started. `member` is good until `onExit` returns. */
export interface Child {
  id: number;
  member: number;
  pool: number;
  thread: Thread;
}

/** The threads that this one has started and has not heard to stop, by their ids. */
export const children: Map<number, Child> = new Map();

/** The workers among `children`: those of `pool`, or of every pool. */
export function workerThreads(pool?: number): Child[] {
  return [...children.values()].filter((child) => child.pool !== 0 && child.pool === (pool ?? child.pool));
}

/** Marks the children as ended. The runtime stops them with this thread, and gives them no chance to say so. */
export function endChildren(): void {
  for (const id of children.keys()) endThread(id);
}

/** Starts a thread that shares this one's heap and scheduler, which this one must have joined. */
export function startMember({ pool = 0, extra, transfer = [], onExit, ...options }: MemberOptions): Child {
  if (isKillable) {
    const message = "Cannot start a thread from a task that has kill: the two would be stopped together, and the new " +
      "one at any point. Start it elsewhere";
    throw withCode("ERR_CANNOT_KILL", new Error(message));
  }
  // A member that was added and never started would be counted on for ever.
  reserveStack();
  const id = reserveThread();
  let member = 0;
  const pinned = inOperation(() => pin(member = addMember(id, pool)));
  function cleanUp(code: number, error: unknown): void {
    children.delete(id);
    freeThread(id);
    reap(member, () => workerExited(code, error));
    unpin(pinned);
    dropDeadLinks();
    closeLinksOfStopped();
  }
  const { port1, port2 } = new MessageChannel();
  const data: MemberData = { scheduler, member, port: port2, extra };
  const words = new Int32Array(i32.buffer, ownRecord * 4, PORT_MESSAGES + 1);
  try {
    const thread = startThread({
      ...options,
      threadId: id,
      data,
      transfer: [port2, ...transfer],
      alarm: pool === 0 ? undefined : { port: port2, words, indexes: [PORT_MESSAGES, SIGNAL] },
      onExit(code, error): void {
        try {
          onExit(code, error);
        } finally {
          cleanUp(code, error);
        }
      },
    });
    const child = { id, member, pool, thread };
    children.set(id, child);
    introduce({ thread: id, pool, port: port1 });
    return child;
  } catch (error) {
    port1.close();
    cleanUp(-1, error);
    throw error;
  }
}
