/**
 * The connection between a host and its worker: a queue of messages each way, in the shared heap.
 *
 * The two queues are in one LIST cell that both threads pin. The host leaves it in a registry entry until the worker
 * has pinned it, so that neither thread is ever handed an address that may have gone stale. Each queue is a linked list
 * of nodes, changed under its own spin lock inside an operation. The sender fills a node, links it, and then wakes the
 * other thread. A `Channel` would not do, since it cannot transfer, put a message first, or send when the heap is full.
 *
 * A message's transferables are posted to a port, with a number, before its node is linked. So a reader that finds the
 * number can take them at once, even while it is blocked. The scheduler's ports would not do, since between two workers
 * they need the main thread to set them up.
 *
 * The sender of a request keeps its node pinned. The reader writes `REPLY`, and then stores the kind of answer to the
 * `ANSWER` word, which is 0 until then.
 *
 * @module
 */

import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { readMessage, type writeMessage } from "../../codec/message.ts";
import { loadModulesFor } from "../../codec/tickets.ts";
import { allocateList } from "../../heap/alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { deleteEntry, ensureEntry, ENTRY_VALUE, findEntry } from "../../heap/registry.ts";
import { withSpinLock } from "../../heap/spin_lock.ts";
import { isAlive, wake } from "../../heap/threads/table.ts";
import { onWake, park, wakeCount } from "../../heap/threads/wake.ts";
import { now, onNextTurn } from "../../platform/event_loop.ts";

// The slots of a queue. The cell holds the queue to the worker, and then the one to the host.
const HEAD = 1;
const TAIL = 2;
const LOCK = 3;
const QUEUE_SLOTS = 3;

// The slots of a node. `MESSAGE` and `REPLY` are each followed by the number of their transferables, or 0.
const KIND = 1;
const NEXT = 2;
const MESSAGE = 3;
const REPLY = 5;
const ANSWER = 7;

/** Writes a message to a slot. */
export type Write = (slot: number) => ReturnType<typeof writeMessage>;

/** A message at the "front" overtakes those that are waiting. A "vital" one is sent even if the heap is full. */
export type Delivery = "usual" | "front" | "vital";

/** A message that has arrived. It can be used until its handler returns. */
export interface Message {
  readonly kind: number;
  read(): unknown;
  /** Ends the sender's `request`. `kind` is not 0. */
  answer(kind: number, write: Write): void;
}

/** What one thread needs to open its end. */
export interface Address {
  /** The name of the registry entry. */
  readonly name: string;
  /** The other thread's id. The host learns it only once it has started that thread. */
  peer: number;
  readonly port: MessagePort;
}

/** One thread's end of a connection. */
export class Connection {
  readonly #address: Address;
  readonly #incoming: number;
  readonly #outgoing: number;
  readonly #pinned: number;
  /** Transferables that arrived ahead of the ones that were wanted, by their number. */
  readonly #transferables = new Map<number, unknown[]>();
  #lastNumber = 0;
  #handle: ((message: Message) => void) | undefined;
  #awaitModules = (loading: Promise<unknown>): Promise<unknown> => loading;
  #stopListening: (() => void) | undefined;
  #isDelivering = false;
  #onEmpty: (() => void) | undefined;

  /** The host makes the queues, and the worker finds them. */
  constructor(address: Address, isHost: boolean) {
    let cell = 0;
    this.#pinned = allocating(0, () => {
      const entry = isHost ? ensureEntry(address.name) : findEntry(address.name);
      cell = entry === 0 || isHost ? allocateList(2 * QUEUE_SLOTS, 0) : cellOf(f64[entry + ENTRY_VALUE]);
      if (isHost) f64[entry + ENTRY_VALUE] = reference(cell, TAG_INTERNAL);
      else deleteEntry(address.name);
      return pin(cell);
    });
    [this.#outgoing, this.#incoming] = isHost ? [cell, cell + QUEUE_SLOTS] : [cell + QUEUE_SLOTS, cell];
    this.#address = address;
  }

  /** Sends a message. `afterwards` is called with its node while that is still pinned, and gives the result. */
  send<T>(kind: number, delivery: Delivery, write?: Write, afterwards?: (node: number) => T): T | undefined {
    let node = 0;
    const create = (): number => pin(node = allocateList(ANSWER, 0));
    const pinned = delivery === "vital" ? inOperation(create) : allocating(0, create);
    try {
      f64[node + KIND] = kind;
      if (write !== undefined) this.#write(node + MESSAGE, write);
      enqueue(this.#outgoing, node, delivery === "front");
      wake(this.#address.peer);
      return afterwards?.(node);
    } finally {
      unpin(pinned);
    }
  }

  /** Sends a message and blocks for its answer. Gives undefined after `timeout` ms, or if the other thread ends. */
  request(kind: number, write: Write, timeout: number): { kind: number; value: unknown } | undefined {
    return this.send(kind, "usual", write, (node) => {
      for (const deadline = now() + timeout;;) {
        const seen = wakeCount();
        const answer = Atomics.load(i32, (node + ANSWER) * 2);
        if (answer !== 0) return { kind: answer, value: this.#read(node + REPLY) };
        if (now() >= deadline || !isAlive(this.#address.peer)) return undefined;
        park(seen, deadline - now());
      }
    });
  }

  /** The kind of the message at the back of this thread's queue, or 0 if none is waiting. */
  lastKind(): number {
    return withQueue(this.#incoming, () => {
      const node = cellOf(f64[this.#incoming + TAIL]);
      return node && f64[node + KIND];
    });
  }

  /**
   * Starts to give messages to `handle`, in order, each in its own turn of the event loop. A message first waits for
   * the modules of its classes, and `awaitModules` can limit that wait.
   */
  listen(handle: (message: Message) => void, awaitModules = this.#awaitModules): void {
    this.#handle = handle;
    this.#awaitModules = awaitModules;
    this.#stopListening = onWake(this.#resume);
    onNextTurn(this.#resume);
  }

  /** Calls `callback` once every message that is there has been handled. */
  whenEmpty(callback: () => void): void {
    this.#onEmpty = callback;
    this.#resume();
  }

  /** Delivers no more messages. It can still send. */
  stop(): void {
    this.#stopListening?.();
    this.#handle = undefined;
  }

  /** Lets go of the connection. It must not be used again. */
  close(): void {
    this.stop();
    this.#address.port.close();
    unpin(this.#pinned);
    inOperation(() => deleteEntry(this.#address.name));
  }

  #write(slot: number, write: Write): void {
    const transferables = write(slot);
    if (transferables === undefined) return;
    this.#address.port.postMessage([++this.#lastNumber, transferables.values], transferables.transfer as ArrayBuffer[]);
    f64[slot + 1] = this.#lastNumber;
  }

  #read(slot: number): unknown {
    const [number, arrived] = [f64[slot + 1], this.#transferables];
    for (let next; number !== 0 && !arrived.has(number) && (next = receiveMessageOnPort(this.#address.port));) {
      arrived.set(next.message[0], next.message[1]);
    }
    const values = arrived.get(number);
    arrived.delete(number);
    return readMessage(slot, values);
  }

  readonly #resume = (): void => {
    if (!this.#isDelivering) this.#deliverNext();
  };

  readonly #deliverNext = (): void => {
    const taken = this.#handle && dequeue(this.#incoming);
    this.#isDelivering = taken !== undefined;
    if (taken === undefined) return this.#handle && this.#onEmpty?.();
    const loading = loadModulesFor(taken.node + MESSAGE);
    if (loading === undefined) this.#deliver(taken.node, taken.pinned);
    else this.#awaitModules(loading).then(() => this.#deliver(taken.node, taken.pinned));
  };

  #deliver(node: number, pinned: number): void {
    try {
      this.#handle?.({
        kind: f64[node + KIND],
        read: () => this.#read(node + MESSAGE),
        answer: (kind, write) => {
          this.#write(node + REPLY, write);
          Atomics.store(i32, (node + ANSWER) * 2, kind);
          wake(this.#address.peer);
        },
      });
    } finally {
      unpin(pinned);
      onNextTurn(this.#deliverNext);
    }
  }
}

function enqueue(queue: number, node: number, atFront: boolean): void {
  const raw = reference(node, TAG_INTERNAL);
  withQueue(queue, () => {
    const last = cellOf(f64[queue + TAIL]);
    if (last === 0) f64[queue + HEAD] = f64[queue + TAIL] = raw;
    else if (!atFront) f64[last + NEXT] = f64[queue + TAIL] = raw;
    else [f64[node + NEXT], f64[queue + HEAD]] = [f64[queue + HEAD], raw];
  });
}

/** Unlinks the first node, if there is one, and pins it. */
function dequeue(queue: number): { node: number; pinned: number } | undefined {
  return withQueue(queue, () => {
    const node = cellOf(f64[queue + HEAD]);
    if (node === 0) return undefined;
    const pinned = pin(node);
    f64[queue + HEAD] = f64[node + NEXT];
    if (cellOf(f64[queue + HEAD]) === 0) f64[queue + TAIL] = RAW_UNDEFINED;
    return { node, pinned };
  });
}

function withQueue<T>(queue: number, action: () => T): T {
  return inOperation(() => withSpinLock((queue + LOCK) * 2, action));
}
