/**
 * Every `AsyncLock` request in the process that has not finished, for `query` and for the report on a timeout.
 * It is one list in the order of the requests. A node's value is the lock, and its state says whether that is held.
 */

import { MAX_THREADS } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { isAlive, threadId } from "../../heap/threads/table.ts";
import { decode, encode } from "../../objects/handles/slots.ts";
import { now } from "../../platform/event_loop.ts";
import { append, MODE, nodesOf, remove, STATE, threadOf, VALUE } from "../../sync/core/nodes.ts";
import { processList } from "../../sync/core/process_wide.ts";
import { borrowNode, returnNode, type WaitNode } from "../../sync/core/wait_nodes.ts";

/** One request. */
export interface LedgerRow {
  readonly lock: object;
  readonly mode: number;
  readonly thread: number;
  readonly isHeld: boolean;
  readonly node: number;
}

const withLedger = /* @__PURE__ */ processList("locks:ledger");
/** Where this thread's requests were made, by node. A stack is only formatted if it is read. */
const origins = new Map<number, Error>();

/** Adds a request that is not yet held. */
export function openRow(lock: object, mode: number, origin: Error): WaitNode {
  const row = borrowNode(lock);
  origins.set(row.cell, origin);
  withLedger((list) => {
    f64[row.cell + VALUE] = encode(lock);
    append(list, row.cell, mode, 0);
  });
  return row;
}

export function markHeld(row: WaitNode): void {
  Atomics.store(i32, row.cell * 2 + STATE, 1);
}

export function closeRow(row: WaitNode): void {
  withLedger((list) => remove(list, row.cell, 0));
  origins.delete(row.cell);
  returnNode(row);
}

/** The requests of living threads. */
export function readLedger(): LedgerRow[] {
  return withLedger((list) => {
    for (const node of nodesOf(list)) {
      if (threadOf(node) !== threadId && !isAlive(threadOf(node))) remove(list, node, 0);
    }
    return nodesOf(list).map((node) => ({
      lock: decode(f64[node + VALUE]) as object,
      mode: i32[node * 2 + MODE],
      thread: threadOf(node),
      isHeld: Atomics.load(i32, node * 2 + STATE) === 1,
      node,
    }));
  });
}

/** The number by which ArkTS programs know a thread. */
export function contextIdOf(thread: number): number {
  return thread % MAX_THREADS + 1;
}

/** When thousands of requests time out together they share a report, which keeps that from taking quadratic time. */
const MANY_ROWS = 256;
let recent: { readonly text: string; readonly until: number } | undefined;

/** What this thread holds and awaits, and any cycle of threads that it is in. */
export function describeLocks(label: (lock: object) => string): string {
  const start = now();
  if (recent !== undefined && start < recent.until) return recent.text;
  const rows = readLedger();
  const lines = new Map<string, Error>();
  for (const { lock, thread, isHeld, node } of rows.toSorted((a, b) => Number(b.isHeld) - Number(a.isHeld))) {
    if (thread === threadId) lines.set(`${isHeld ? "HELD" : "WAITING"}: lock {${label(lock)}}`, origins.get(node)!);
  }
  const cycle = findCycle(rows, label);
  const text = [
    "Thread's async locks information:",
    ...[...lines].slice(0, MANY_ROWS).map(([line, { stack }]) => `${line} , taken at:\n${stack?.replace(/^.*\n/, "")}`),
    cycle === undefined ? "No deadlocks detected." : `!!! DEADLOCK WARNING !!!\nPossible deadlock: ${cycle}`,
  ].join("\n");
  recent = rows.length > MANY_ROWS ? { text, until: now() + 10 * (now() - start) } : undefined;
  return text;
}

/** Searches from this thread along "holds a lock that is awaited by". */
function findCycle(rows: LedgerRow[], label: (lock: object) => string): string | undefined {
  const heldBy = new Map<number, Set<object>>();
  const awaitedBy = new Map<object, Set<number>>();
  for (const { lock, thread, isHeld } of rows) {
    if (isHeld) heldBy.set(thread, (heldBy.get(thread) ?? new Set()).add(lock));
    else awaitedBy.set(lock, (awaitedBy.get(lock) ?? new Set()).add(thread));
  }
  const paths = new Map([[threadId, `TID ${contextIdOf(threadId)}`]]);
  for (const [holder, path] of paths) {
    for (const lock of heldBy.get(holder) ?? []) {
      for (const waiter of awaitedBy.get(lock) ?? []) {
        const longer = `${path} <-- lock {${label(lock)}} -- WAITED BY TID ${contextIdOf(waiter)}`;
        if (waiter === threadId) return longer;
        if (!paths.has(waiter)) paths.set(waiter, longer);
      }
    }
  }
  return undefined;
}
