/**
 * One message on its way to another thread: its bytes, its links, and the objects that it moves.
 *
 * `prepare` does all that can fail for a reason of the value's, and changes nothing. Only `commit` detaches.
 *
 * @module
 */

import { types } from "node:util";
import { ownerOfMemory } from "../collections/binary/array_buffer.ts";
import { isExposed } from "../objects/modules/exports.ts";
import { isSendable } from "../objects/handles/values.ts";
import { detachBuffer, isDetached, isInlineArray, keepAttached } from "../platform/engine/buffers.ts";
import { describeValue } from "../platform/errors.ts";
import { classify } from "./bytes/classify.ts";
import type { DeepCopier } from "./deep_copy.ts";
import { Encoder } from "./bytes/encode.ts";
import type { EncodeHooks } from "./bytes/hooks.ts";
import { Refusal } from "./bytes/refusal.ts";

/**
 * What cannot go through shared memory. Send it with `port.postMessage(values, transfer)`, and give what arrives to
 * `readMessage`. If `transfer` is empty, it may be posted to several threads.
 */
export interface Transferables {
  values: unknown[];
  transfer: object[];
}

/** How a message treats buffers and Sendables. */
export interface MessageOptions {
  /** The root of an error's path. With "arguments", the value is their array, and paths read `argument 2.name`. */
  label?: string;
  /** The objects to move rather than copy. "all" is every ArrayBuffer in the message, except an inline array's. */
  transfer?: readonly object[] | "all";
  /** Also move the objects that `transfer()` has marked. */
  movesMarked?: boolean;
  /** Buffers to copy in spite of "all", and Sendables to copy deeply. */
  keep?: readonly object[];
  /** Copy every Sendable deeply. */
  copySendables?: boolean;
  /** The two above need this. The caller names it, so that a bundler can drop it and the collections that it knows. */
  Copier?: typeof DeepCopier;
  /**
   * A transferred buffer of up to this many bytes is copied into the heap and then detached, so that it needs no port.
   * Larger ones go by a port. The default is 8 MiB.
   */
  moveAbove?: number;
  /** Buffers that would be moved are copied, and added to this list. The caller detaches them if all else goes well. */
  detachLater?: ArrayBuffer[];
}

/** This is added to the index of a shared buffer's link to mean its SharedArrayBuffer, which then needs no port. */
export const ALIAS = 2 ** 30;

const MOVE_ABOVE = 8 * 2 ** 20;
const NO_OPTIONS: MessageOptions = {};
const DETACHED = "it is detached, as after an earlier transfer. Copy a buffer that is to be sent again";

let marked: WeakSet<object> | undefined;

/**
 * Has the objects of `list` moved by the next message that holds them and has `movesMarked`. Throws if one cannot be.
 */
export function markToMove(list: readonly object[]): void {
  for (const object of checkTransferList(list).keys()) (marked ??= new WeakSet()).add(object);
}

/** Collects what travels beside a message's bytes. One is used for many messages, one at a time. */
export class Outgoing implements EncodeHooks {
  readonly encoder: Encoder = new Encoder(this);
  /** Sendables and exposed functions. Holding them here keeps them alive until the message does. */
  links: unknown[] = [];
  #options = NO_OPTIONS;
  #kept: Set<object> | undefined;
  #copier: DeepCopier | undefined;
  #carried: unknown[] | undefined;
  /** What is to be moved, with its index among the carried objects, or -1. */
  #moves: Map<object, number> | undefined;

  /** Encodes `value`. */
  prepare(value: unknown, options: MessageOptions): void {
    const { transfer, keep } = this.#options = options;
    if (keep !== undefined && keep.length > 0) this.#kept = new Set(keep);
    if (typeof transfer === "object" && transfer.length > 0) this.#moves = checkTransferList(transfer);
    this.encoder.encode(value, options.label ?? "value");
    if (this.#moves === undefined) return;
    for (const object of this.#moves.keys()) {
      // A getter may have sent it somewhere else meanwhile.
      if (types.isArrayBuffer(object) && isDetached(object)) throw new Refusal(DETACHED).toError("an ArrayBuffer");
    }
  }

  /** Takes the moved objects from their owner, and returns the message's transferables if it has any. */
  commit(): Transferables | undefined {
    if (this.#moves === undefined && this.#carried === undefined) return undefined;
    return this.#moves === undefined ? { values: this.#carried!, transfer: [] } : this.#move(this.#moves);
  }

  #move(moves: Map<object, number>): Transferables | undefined {
    const values = this.#carried ?? [];
    // Ports first: the runtime may yet refuse one, and then no buffer has been lost.
    const ports = [...moves.keys()].filter((object) => !types.isArrayBuffer(object));
    const transfer = ports.length > 0 ? takePorts(ports) : [];
    ports.forEach((port, i) => values[moves.get(port)! < 0 ? values.length : moves.get(port)!] = transfer[i]);
    for (const [object, index] of moves) {
      if (!types.isArrayBuffer(object)) continue;
      const moved = this.#options.detachLater?.push(object) ? undefined : detachBuffer(object);
      if (index >= 0) transfer.push(values[index] = moved ?? object.slice(0));
    }
    return values.length === 0 ? undefined : { values, transfer };
  }

  /** Lets go of all that the message held. */
  clear(): void {
    if (this.links.length > 0) this.links = [];
    this.#options = NO_OPTIONS;
    this.#kept =
      this.#copier =
      this.#carried =
      this.#moves =
        undefined;
    this.encoder.shrink();
  }

  link(value: object): number | undefined {
    if (!isSendable(value)) {
      const owner = ownerOfMemory(value);
      return owner && ALIAS + this.links.push(owner) - 1;
    }
    const isCopied = this.#options.copySendables === true || this.#kept?.has(value) === true;
    return this.links.push(isCopied ? (this.#copier ??= new this.#options.Copier!()).copy(value) : value) - 1;
  }

  errorClass(constructor: object): number | undefined {
    return isExposed(constructor) ? this.links.push(constructor) - 1 : undefined;
  }

  isTransferred(value: object): boolean {
    if (marked !== undefined && !types.isArrayBuffer(value)) this.#moveIfMarked(value);
    return this.#moves?.has(value) === true && !types.isArrayBuffer(value);
  }

  #moveIfMarked(value: object): void {
    if (this.#options.movesMarked && marked?.has(value) && !this.#moves?.has(value)) {
      (this.#moves ??= new Map()).set(value, -1);
    }
  }

  carry(value: object): number {
    const index = (this.#carried ??= []).push(value) - 1;
    if (this.#moves?.has(value)) this.#moves.set(value, index);
    return index;
  }

  buffer(value: ArrayBuffer, view?: ArrayBufferView): number | undefined {
    const isMoved = this.#options.transfer === "all" && !this.#kept?.has(value) && !(view && isInlineArray(view));
    if (isMoved) (this.#moves ??= new Map()).set(value, -1);
    this.#moveIfMarked(value);
    const isLarge = this.#moves?.has(value) && value.byteLength > (this.#options.moveAbove ?? MOVE_ABOVE);
    return isLarge ? this.carry(value) : undefined;
  }

  pool(value: ArrayBuffer): void {
    keepAttached(value);
  }
}

function checkTransferList(list: readonly object[]): Map<object, number> {
  const moves = new Map<object, number>();
  for (let i = 0; i < list.length; i++) {
    const reason = moves.has(list[i]) ? "it is listed twice" : whyNotTransferable(list[i]);
    if (reason !== undefined) throw new Refusal(reason).toError(`transfer[${i}]`);
    moves.set(list[i], -1);
  }
  return moves;
}

function whyNotTransferable(value: unknown): string | undefined {
  if (types.isArrayBuffer(value)) return isDetached(value) ? DETACHED : undefined;
  if (ArrayBuffer.isView(value)) return "a view cannot be transferred. List its `buffer`";
  if (types.isSharedArrayBuffer(value) || (Object(value) === value && isSendable(value))) {
    return "it is shared already, and needs no transfer. Take it off the list";
  }
  // The runtime has the last word on what is left, in `takePorts`.
  const mayBePort = typeof value === "object" && value !== null && !types.isProxy(value) &&
    classify(value) === "opaque";
  return mayBePort ? undefined : `${describeValue(value)} cannot be transferred. List ArrayBuffers, ports and streams`;
}

/** Moves ports and streams into new objects, all or none, so that posting them later cannot fail. */
function takePorts(ports: object[]): object[] {
  try {
    return structuredClone(ports, { transfer: ports as ArrayBuffer[] });
  } catch (error) {
    throw new Refusal(`the runtime cannot transfer one of them (${(error as Error).message})`).toError("transfer");
  }
}
