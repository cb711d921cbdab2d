/** Copies of Sendables that are Sendable themselves, as ArkTS makes for `postMessage` and for a clone list. @module */

import { kindOfHandle } from "../objects/handles/fields.ts";
import { cellOfHandle, isHandle } from "../objects/handles/handles.ts";
import { shapeOf } from "../objects/classes/shapes.ts";
import { contentsOf, createBlank, detailOf, fillBlank, isCopyable } from "./parts.ts";

/** Copies graphs, keeping cycles and what they have in common. Functions, locks and native objects stay shared. */
export class DeepCopier {
  readonly #copies = new Map<object, object>();
  readonly #snapshots = new Map<object, ArrayBuffer>();
  readonly #unfilled: object[] = [];

  /** Returns the copy of a Sendable value. */
  copy(value: unknown): unknown {
    const root = this.#begin(value);
    for (let source; (source = this.#unfilled.pop()) !== undefined;) {
      fillBlank(this.#copies.get(source)!, contentsOf(source).map((part) => this.#begin(part)));
    }
    return root;
  }

  #begin(source: unknown): unknown {
    if (!isHandle(source)) return source;
    let copy = this.#copies.get(source);
    if (copy !== undefined) return copy;
    const { prototype, layout: { builtin, names } } = kindOfHandle(source);
    if (!isCopyable(builtin)) return source;
    const blueprint = { prototype, builtin, fieldCount: names.length, shape: () => shapeOf(cellOfHandle(source)) };
    this.#copies.set(source, copy = createBlank(blueprint, detailOf(source, this.#snapshots)));
    this.#unfilled.push(source);
    return copy;
  }
}
