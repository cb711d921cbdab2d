/** Numbers the objects of one message, to find those that appear twice. @module */

import { MAX_OBJECTS } from "./format.ts";
import { Refusal } from "./refusal.ts";

const SCANNED = 16;

/**
 * Hashing objects is the largest cost of encoding, so this does the least that each message needs: a scan while there
 * are few, then one `Set` operation for each, and a `Map` of numbers only once an object has come up again.
 */
export class Identities {
  count = 0;
  readonly #few: (object | undefined)[] = new Array(SCANNED).fill(undefined);
  #set: Set<object> | undefined;
  #numbers: Map<object, number> | undefined;
  /** The keys of `#numbers`, so that the last ones can be forgotten without a search. */
  #order: object[] | undefined;

  /** Returns the number of `object` if it was met before. Otherwise it gives it the next number, and returns -1. */
  meet(object: object): number {
    const count = this.count;
    if (count >= SCANNED) return this.#meetAmongMany(object, count);
    const few = this.#few;
    for (let i = 0; i < count; i++) if (few[i] === object) return i;
    few[count] = object;
    this.count = count + 1;
    return -1;
  }

  #meetAmongMany(object: object, count: number): number {
    if (count === MAX_OBJECTS) {
      const reason = `a message may copy at most ${MAX_OBJECTS} objects. Send it in parts, or share it as Sendables`;
      throw new Refusal(reason, "ERR_MESSAGE_TOO_LARGE");
    }
    if (this.#numbers === undefined && (this.#set ??= new Set(this.#few as object[])).add(object).size > count) {
      this.count = count + 1;
      return -1;
    }
    const numbers = this.#numbered();
    const known = numbers.get(object);
    if (known !== undefined) return known;
    numbers.set(object, this.count++);
    this.#order!.push(object);
    return -1;
  }

  #numbered(): Map<object, number> {
    if (this.#numbers !== undefined) return this.#numbers;
    const numbers = new Map<object, number>();
    for (const object of this.#order = [...this.#set!]) numbers.set(object, numbers.size);
    this.#set = undefined;
    return this.#numbers = numbers;
  }

  /** Forgets all but the first `count` objects. */
  keep(count: number): void {
    if (count === this.count) return;
    for (let i = count, end = Math.min(this.count, SCANNED); i < end; i++) this.#few[i] = undefined;
    if (count <= SCANNED) this.#set = this.#numbers = this.#order = undefined;
    else {
      const numbers = this.#numbered();
      for (const object of this.#order!.splice(count)) numbers.delete(object);
    }
    this.count = count;
  }
}
