/** Iterating over a map or a set. */

import { f64 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { decode, decodeAtHand, NOT_AT_HAND } from "../../objects/handles/slots.ts";
import { beginRead, consistently, isUnchanged } from "../access.ts";
import { inheritIteratorHelpers } from "../common.ts";
import { ENTRY_VALUE, entryAfter, serialOf } from "./hash_table.ts";

/** What an iterator gives: keys, values, or both. */
type IterationKind = "keys" | "values" | "entries";

/** A live iterator: it gives the entries that are added before it ends, and skips those that are deleted. */
export class TableIterator<T> implements IterableIterator<T> {
  readonly #table: object;
  readonly #cell: number;
  /** The slots, within an entry, of what it gives: `#second` is -1 unless it gives pairs. */
  readonly #first: number;
  readonly #second: number;
  /** The serial of the last entry given, which is infinite once the end has been seen; and where that entry was. */
  #serial = 0;
  #entry = 0;

  constructor(table: object, cell: number, kind: IterationKind, hasValues: boolean) {
    const valueSlot = hasValues ? ENTRY_VALUE : 0;
    this.#table = table;
    this.#cell = cell;
    this.#first = kind === "values" ? valueSlot : 0;
    this.#second = kind === "entries" ? valueSlot : -1;
  }

  next(): IteratorResult<T, undefined> {
    const version = beginRead(this.#cell);
    const entry = entryAfter(this.#cell, this.#serial, this.#entry);
    const serial = serialOf(entry);
    const first = decodeAtHand(f64[entry + this.#first]);
    const second = this.#second < 0 ? undefined : decodeAtHand(f64[entry + this.#second]);
    const value = isUnchanged(this.#cell, version) && first !== NOT_AT_HAND && second !== NOT_AT_HAND
      ? this.#advance(entry, serial, first, second)
      : this.#advanceInOperation();
    return { value, done: this.#entry === 0 } as IteratorResult<T, undefined>;
  }

  #advanceInOperation(): unknown {
    return inOperation(() => {
      const step = consistently(this.#cell, () => {
        const entry = entryAfter(this.#cell, this.#serial, this.#entry);
        const first = entry === 0 ? 0 : f64[entry + this.#first];
        const second = entry === 0 || this.#second < 0 ? 0 : f64[entry + this.#second];
        return { entry, serial: serialOf(entry), first, second };
      });
      return this.#advance(step.entry, step.serial, decode(step.first), decode(step.second));
    }, this.#table);
  }

  #advance(entry: number, serial: number, first: unknown, second: unknown): unknown {
    this.#entry = entry;
    this.#serial = entry === 0 ? Infinity : serial;
    return entry === 0 ? undefined : this.#second < 0 ? first : [first, second];
  }

  [Symbol.iterator](): this {
    return this;
  }
}

inheritIteratorHelpers(TableIterator, "Sendable Iterator");
