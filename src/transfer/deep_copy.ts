/** Copies of Sendables that are Sendable themselves, as ArkTS makes for `postMessage` and for a clone list. @module */

import { isHandle } from "../objects/handles.ts";
import { blankCopy, contentsOf, fillCopy } from "./parts.ts";

/** Copies graphs, keeping cycles and what they have in common. Functions, locks and native objects stay shared. */
export class DeepCopier {
  readonly #copies = new Map<object, object>();
  readonly #unfilled: object[] = [];

  /** The copy of a Sendable value. */
  copy(value: unknown): unknown {
    const root = this.#begin(value);
    for (let source; (source = this.#unfilled.pop()) !== undefined;) {
      fillCopy(this.#copies.get(source)!, contentsOf(source).map((part) => this.#begin(part)));
    }
    return root;
  }

  #begin(value: unknown): unknown {
    if (!isHandle(value)) return value;
    let copy = this.#copies.get(value);
    if (copy === undefined) {
      this.#copies.set(value, copy = blankCopy(value) ?? value);
      if (copy !== value) this.#unfilled.push(value);
    }
    return copy;
  }
}
