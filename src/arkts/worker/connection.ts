/**
 * The link between a host and its worker: a queue of **letters** each way, in the shared heap.
 *
 * The link is a LIST cell that both threads pin. The host leaves it in a registry entry until the worker has, so that
 * neither thread is ever handed an address that may have gone stale. Each queue is a linked list, changed under its own
 * guard inside an operation. A letter is whole before it is linked, and its sender then wakes the other thread.
 *
 * A parcel goes by a port, with a number, before its letter is linked. So a reader that finds a number can take the
 * parcel at once, even while it is blocking.
 *
 * A letter that asks for an answer stays pinned by its sender. The reader writes `REPLY` and `REPLY_PARCEL`, and then,
 * atomically, the `ANSWER` word, which goes from 0 to the kind of answer once.
 *
 * @module
 */

import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { allocateList } from "../../heap/alloc/allocator.ts";
import { cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL } from "../../heap/encoding.ts";
import { withSpinLock } from "../../heap/spin_lock.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { deleteEntry, ensureEntry, ENTRY_VALUE, findEntry } from "../../heap/registry.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { pin, unpin } from "../../heap/gc/roots.ts";
import { isAlive, wake } from "../../heap/threads/table.ts";
import { onWake, park, wakeCount } from "../../heap/threads/wake.ts";
import { now, onNextTurn } from "../../platform/event_loop.ts";
import { AMPLE, reserveStack } from "../../platform/engine/stack.ts";
import { debts, payDebts, SOON } from "../../sync/core/debts.ts";
import { type Parcel, readMessage } from "../../codec/message.ts";
import { loadModulesFor } from "../../codec/tickets.ts";

// The slots of a queue. The link holds the one to the worker, then the one to the host.
const HEAD = 1;
const TAIL = 2;
const GUARD = 3;
const QUEUE_SLOTS = 3;

// The slots of a letter.
const KIND = 1;
const NEXT = 2;
const MESSAGE = 3;
const PARCEL = 4;
const REPLY = 5;
const REPLY_PARCEL = 6;
const ANSWER = 7;

/** Writes a message to a slot, as `writeMessage` does. */
export type Write = (slot: number) => Parcel | undefined;

/** Decides how long a letter waits for the modules of its classes, which have loaded when `loading` resolves. */
export type AwaitModules = (loading: Promise<unknown>) => Promise<unknown>;

/** A letter at the "front" overtakes those that are waiting. A "vital" one is sent even if the heap is full. */
export type Delivery = "usual" | "front" | "vital";

/** A letter that has arrived. It is good until its handler returns. */
export interface Letter {
  readonly kind: number;
  read(): unknown;
  /** Ends the sender's `ask`. `kind` is not 0. */
  answer(kind: number, write: Write): void;
}

/** What one thread needs to open its end. */
export interface MailboxAddress {
  /** The name of the link's entry. */
  readonly name: string;
  /** The other thread's id. */
  readonly peer: number;
  readonly port: MessagePort;
}

/** A letter's cell, and what `pin` returned for it. */
interface Pinned {
  cell: number;
  pinned: number;
}

/** One thread's end of a link. */
export class Mailbox {
  /** The other thread's id. The host learns it only once it has started that thread. */
  peer: number;
  readonly #address: MailboxAddress;
  readonly #inbox: number;
  readonly #outbox: number;
  readonly #pinned: number;
  /** Parcels that came ahead of the one that was wanted. */
  readonly #parcels = new Map<number, unknown[]>();
  #parcelsSent = 0;
  #handle: ((letter: Letter) => void) | undefined;
  #awaitModules: AwaitModules | undefined;
  #stopListening: (() => void) | undefined;
  #isDelivering = false;
  #onEmpty: (() => void) | undefined;

  /** The host makes the link, and the worker finds it. */
  constructor(address: MailboxAddress, isHost: boolean) {
    const [link, pinned] = allocating(0, () => {
      const entry = isHost ? ensureEntry(address.name) : findEntry(address.name);
      const link = entry === 0 || isHost ? allocateList(2 * QUEUE_SLOTS, 0) : cellOf(f64[entry + ENTRY_VALUE]);
      const pinned = pin(link);
      if (isHost) f64[entry + ENTRY_VALUE] = reference(link, TAG_INTERNAL);
      else deleteEntry(address.name);
      return [link, pinned];
    });
    this.#pinned = pinned;
    [this.#outbox, this.#inbox] = isHost ? [link, link + QUEUE_SLOTS] : [link + QUEUE_SLOTS, link];
    this.#address = address;
    this.peer = address.peer;
  }

  /** Sends a letter. */
  post(kind: number, delivery: Delivery, write?: Write): void {
    this.#send(kind, write, delivery, false);
  }

  /** Sends a letter and blocks for its answer. Gives undefined after `timeout` ms, or if the other thread has ended. */
  ask(kind: number, write: Write, timeout: number): { kind: number; value: unknown } | undefined {
    reserveStack(AMPLE);
    const { cell, pinned } = this.#send(kind, write, "usual", true);
    try {
      for (const deadline = now() + timeout;;) {
        const seen = wakeCount();
        const answer = Atomics.load(i32, (cell + ANSWER) * 2);
        if (answer !== 0) return { kind: answer, value: this.#read(cell + REPLY) };
        if (now() >= deadline || !isAlive(this.peer)) return undefined;
        park(seen, deadline - now());
      }
    } finally {
      unpin(pinned);
    }
  }

  /** If this throws, nothing has been sent. With `awaitsAnswer`, a letter that has been sent is left pinned. */
  #send(kind: number, write: Write | undefined, delivery: Delivery, awaitsAnswer: boolean): Pinned {
    let cell = 0, pinned = -1, isSent = false;
    const create = (): number => pinned = pin(cell = allocateList(ANSWER, 0));
    const finish = (): void => {
      if (isSent) wake(this.peer);
      if (pinned >= 0 && !(isSent && awaitsAnswer)) unpin(pinned);
    };
    try {
      if (delivery === "vital") inOperation(create);
      else allocating(0, create);
      f64[cell + KIND] = kind;
      if (write !== undefined) this.#write(cell + MESSAGE, write);
      this.#link(cell, delivery === "front");
      isSent = true;
    } finally {
      try {
        finish();
      } catch {
        try {
          debts[debts.length] = finish;
          SOON.then(payDebts);
        } catch { /* The debt waits for this thread's next wait. */ }
      }
    }
    return { cell, pinned };
  }

  /** Each message's slot is followed by that of its parcel's number. */
  #write(slot: number, write: Write): void {
    const parcel = write(slot);
    if (parcel === undefined) return;
    this.#address.port.postMessage([++this.#parcelsSent, parcel.values], parcel.transfer as ArrayBuffer[]);
    f64[slot + PARCEL - MESSAGE] = this.#parcelsSent;
  }

  #read(slot: number): unknown {
    const number = f64[slot + REPLY_PARCEL - REPLY];
    for (let next; number !== 0 && !this.#parcels.has(number) && (next = receiveMessageOnPort(this.#address.port));) {
      this.#parcels.set(next.message[0], next.message[1]);
    }
    const values = this.#parcels.get(number);
    this.#parcels.delete(number);
    return readMessage(slot, values);
  }

  #link(cell: number, isUrgent: boolean): void {
    const queue = this.#outbox;
    const raw = reference(cell, TAG_INTERNAL);
    guarded(queue, () => {
      const last = cellOf(f64[queue + TAIL]);
      if (last === 0) f64[queue + HEAD] = f64[queue + TAIL] = raw;
      else if (!isUrgent) f64[last + NEXT] = f64[queue + TAIL] = raw;
      else [f64[cell + NEXT], f64[queue + HEAD]] = [f64[queue + HEAD], raw];
    });
  }

  #take(): Pinned | undefined {
    const queue = this.#inbox;
    return guarded(queue, () => {
      const cell = cellOf(f64[queue + HEAD]);
      if (cell === 0) return undefined;
      const pinned = pin(cell);
      f64[queue + HEAD] = f64[cell + NEXT];
      if (cellOf(f64[queue + HEAD]) === 0) f64[queue + TAIL] = RAW_UNDEFINED;
      return { cell, pinned };
    });
  }

  /** The kind of the letter at the back of this thread's queue, or 0 if none is waiting. */
  lastKind(): number {
    return guarded(this.#inbox, () => {
      const cell = cellOf(f64[this.#inbox + TAIL]);
      return cell && f64[cell + KIND];
    });
  }

  /** Starts to give letters to `handle`, in order, each in a turn of the event loop of its own. */
  listen(handle: (letter: Letter) => void, awaitModules?: AwaitModules): void {
    this.#handle = handle;
    this.#awaitModules = awaitModules;
    this.#stopListening = onWake(this.#resume);
    onNextTurn(this.#resume);
  }

  /** Calls `callback` once every letter that is there has been handled. */
  whenEmpty(callback: () => void): void {
    this.#onEmpty = callback;
    this.#resume();
  }

  /** Delivers no more letters. It can still send. */
  stop(): void {
    this.#stopListening?.();
    this.#handle = undefined;
  }

  /** Lets go of the link. It must not be used again. */
  close(): void {
    this.stop();
    this.#address.port.close();
    unpin(this.#pinned);
    inOperation(() => deleteEntry(this.#address.name));
  }

  readonly #resume = (): void => {
    if (!this.#isDelivering) this.#deliverNext();
  };

  readonly #deliverNext = (): void => {
    const taken = this.#handle && this.#take();
    this.#isDelivering = taken !== undefined;
    if (taken === undefined) return this.#handle && this.#onEmpty?.();
    const loading = loadModulesFor(taken.cell + MESSAGE);
    if (loading === undefined) this.#deliver(taken.cell, taken.pinned);
    else (this.#awaitModules?.(loading) ?? loading).then(() => this.#deliver(taken.cell, taken.pinned));
  };

  #deliver(cell: number, pinned: number): void {
    try {
      this.#handle?.({
        kind: f64[cell + KIND],
        read: () => this.#read(cell + MESSAGE),
        answer: (kind, write) => {
          this.#write(cell + REPLY, write);
          Atomics.store(i32, (cell + ANSWER) * 2, kind);
          wake(this.peer);
        },
      });
    } finally {
      unpin(pinned);
      onNextTurn(this.#deliverNext);
    }
  }
}

function guarded<T>(queue: number, action: () => T): T {
  return inOperation(() => withSpinLock((queue + GUARD) * 2, action));
}
