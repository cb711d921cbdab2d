/** Messages that are written once, ahead of the tasks that read them. @module */

import { allocateList, lengthOf } from "../heap/alloc/allocator.ts";
import { cellOf, reference, TAG_INTERNAL } from "../heap/encoding.ts";
import { allocating } from "../heap/gc/policy.ts";
import { f64, i32 } from "../heap/memory.ts";
import { BuiltinObject, defineBuiltin } from "../objects/classes/builtin.ts";
import { publish } from "../objects/handles/slots.ts";
import { keepAlive } from "../platform/engine/gc.ts";
import { type MessageOptions, modulesNeededBy, readMessage, writeMessage } from "./message.ts";

/** The slot that refers to the LIST cell of messages. Only the constructor writes it. */
const MESSAGES = 1;
/** The word that counts the calls of `claim`. Any thread raises it, with an atomic. */
const CLAIMS = 4;

/**
 * A Sendable list of messages. Its maker writes them all before it shares the list, so readers need no lock. Either
 * every thread may `read` every message, or each message is cleared by the one thread that has claimed its index.
 */
export class MessageList extends BuiltinObject {
  constructor(length: number) {
    super();
    allocating(length, () => {
      const list = allocateList(length, 0);
      publish();
      f64[cellOfList(this) + MESSAGES] = reference(list, TAG_INTERNAL);
    }, this);
  }

  /** Copies `value` in. Returns the objects in it that only a port can carry, if it has any: `read` needs them. */
  write(index: number, value: unknown, options?: Pick<MessageOptions, "label">): unknown[] | undefined {
    return atSlot(this, index, (slot) => writeMessage(slot, value, options)?.values);
  }

  /** Returns the modules to import before a message is read, if there are any. */
  modulesNeededBy(index: number): string[] | undefined {
    return atSlot(this, index, modulesNeededBy);
  }

  /** Returns a new copy of a message. `carried` is what `write` returned. */
  read(index: number, carried: unknown[] | undefined): unknown {
    return atSlot(this, index, (slot) => readMessage(slot, carried));
  }

  /** Lets a message's memory go. */
  clear(index: number): void {
    atSlot(this, index, (slot) => f64[slot] = 0);
  }

  /** Claims and returns the lowest index that no thread has claimed yet, or `undefined` if none is left. */
  claim(): number | undefined {
    const cell = cellOfList(this);
    const index = Atomics.add(i32, cell * 2 + CLAIMS, 1);
    const length = lengthOf(cellOf(f64[cell + MESSAGES]));
    keepAlive(this);
    return index < length ? index : undefined;
  }
}

function atSlot<T>(list: MessageList, index: number, action: (slot: number) => T): T {
  const result = action(cellOf(f64[cellOfList(list) + MESSAGES]) + 1 + index);
  keepAlive(list);
  return result;
}

const cellOfList: (list: object) => number = defineBuiltin(MessageList, "MessageList", [0, 0]);
