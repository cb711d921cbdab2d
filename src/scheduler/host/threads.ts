/** Starting a thread into this one's pool, and the first steps of such a thread. */

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import {
  endThread,
  freeThread,
  onThreadExit,
  PORT_MESSAGES,
  recordOf,
  reserveThread,
  SIGNAL,
  threadId,
} from "../../heap/threads/table.ts";
import { spawnThread, type Thread } from "../../platform/threads/spawn.ts";
import { threadBrief } from "../../platform/threads/threads.ts";
import { bury, workerExited } from "./reaping.ts";
import * as L from "../layout.ts";
import { addLink, dropDeadLinks, introduce } from "../ports.ts";
import { addMember, joinPool, type Membership, onPoolJoin, pool, poolCell } from "../members.ts";

/** The data of a member's brief. `extra` is the role's own. */
export interface MemberData<T = unknown> extends Membership {
  port: MessagePort;
  extra: T;
}

export interface MemberOptions {
  /** The module that calls `defineThreadMain` for `role`. The role "pool" makes a worker. */
  url: string;
  role: string;
  extra?: unknown;
  transfer?: object[];
  /** Called once the thread has stopped, before its runs are failed and its record is freed. */
  onExit(code: number, error: unknown): void;
}

/** A thread that this one has started. `member` is good until `onExit` returns. */
export interface StartedMember {
  id: number;
  member: number;
  thread: Thread;
}

const children = new Set<number>();

// They are stopped with this thread, without a chance to say so.
onThreadExit(() => children.forEach(endThread));

/** Starts a thread that shares this one's heap and pool. */
export function startMember({ url, role, extra, transfer = [], onExit }: MemberOptions): StartedMember {
  joinPool();
  const id = reserveThread();
  const isWorker = role === "pool";
  let member = 0;
  const pinned = inOperation(() => pin(member = addMember(id, isWorker ? L.MODE_STARTING : L.NO_WORKER)));
  function clearUp(code: number, error: unknown): void {
    children.delete(id);
    freeThread(id);
    bury(member, () => workerExited(code, error));
    unpin(pinned);
    dropDeadLinks();
  }
  const { port1, port2 } = new MessageChannel();
  const data: MemberData = { pool: poolCell, member, port: port2, extra };
  const signal = new Int32Array(i32.buffer, 0, recordOf(threadId) + PORT_MESSAGES + 1);
  const alarm = {
    port: port2,
    words: signal,
    indexes: [PORT_MESSAGES, SIGNAL].map((word) => recordOf(threadId) + word),
  };
  try {
    const thread = spawnThread({
      ...{ url, role, threadId: id, data, transfer: [port2, ...transfer], alarm: isWorker ? alarm : undefined },
      onExit(code, error): void {
        try {
          onExit(code, error);
        } finally {
          clearUp(code, error);
        }
      },
    });
    children.add(id);
    introduce({ thread: id, isWorker, port: port1 }, i32[pool + L.HOST_THREAD]);
    return { id, member, thread };
  } catch (error) {
    port1.close();
    onExit(-1, error);
    clearUp(-1, error);
    throw error;
  }
}

onPoolJoin(() => {
  const data = threadBrief?.data as MemberData | undefined;
  if (data !== undefined) addLink({ thread: i32[pool + L.HOST_THREAD], isWorker: false, port: data.port });
});
