/**
 * `immutable`: data that is stored once, and that each thread builds for itself.
 *
 * Its cell holds its bytes and the list of the Sendables inside it, and never changes. A thread's handle for that cell
 * is the root of its frozen copy, so fields, collections and messages treat it as they do any shared object.
 */

import { types } from "node:util";
import { toSendable } from "../../convert/to_sendable.ts";
import { allocateList, lengthOf, slotsForBytes } from "../../heap/alloc/allocator.ts";
import { bitsOf, cellOf, RAW_UNDEFINED, reference, TAG_INTERNAL, TAG_MASK, TAG_OBJECT } from "../../heap/encoding.ts";
import { allocating } from "../../heap/gc/policy.ts";
import { FROZEN, PLAIN_HANDLE } from "../../heap/layout.ts";
import { f64, i32 } from "../../heap/memory.ts";
import { inOperation } from "../../heap/operation.ts";
import { allocateBuiltin } from "../../collections/common.ts";
import { BuiltinObject, defineBuiltin } from "../../objects/classes/builtin.ts";
import type { SendableObject, SendableValue } from "../../objects/classes/types.ts";
import { findHandle } from "../../objects/handles/cohorts.ts";
import { hasPlainHandle } from "../../objects/handles/handles.ts";
import { handleFor } from "../../objects/handles/kinds.ts";
import { keepForReuse, withRoot } from "../../objects/handles/plain_handles.ts";
import { decode, encode } from "../../objects/handles/slots.ts";
import { isSendable } from "../../objects/handles/values.ts";
import { isExposed } from "../../objects/modules/exports.ts";
import { className } from "../bytes/classify.ts";
import type { DecodeHooks, EncodeHooks } from "../bytes/hooks.ts";
import { malformed, Refusal } from "../bytes/refusal.ts";
import { bytesInCell, storeBytes } from "../heap_bytes.ts";
import { decodeImmutable } from "./decode.ts";
import { ImmutableEncoder } from "./encode.ts";
import { freezeFully } from "./freeze.ts";
import type { Immutable } from "./types.ts";

const NAME = "Immutable";

// These are the slots of an immutable's cell.
const BYTES = 1;
const LINKS = 2;

/** Collects the Sendables inside one immutable, while it is written. */
class Links implements EncodeHooks {
  readonly values: unknown[] = [];
  readonly #indexes = new Map<object, number>();

  link(value: object): number | undefined {
    const known = this.#indexes.get(value);
    if (known !== undefined) return known;
    const shared = isSendable(value) ? value : sharedBytes(value);
    if (shared === undefined) return undefined;
    this.#indexes.set(value, this.values.length);
    return this.values.push(shared) - 1;
  }

  errorClass(constructor: object): number | undefined {
    return isExposed(constructor) ? this.link(constructor) : undefined;
  }

  isTransferred(): boolean {
    return false;
  }

  carry(value: object): never {
    throw new Refusal(`${className(value)} objects cannot be frozen. Pass it beside the immutable, or copy its data`);
  }

  buffer(): undefined {}

  pool(): void {}
}

/** Returns the shared counterpart of a typed array or an ArrayBuffer, neither of which can be frozen. */
function sharedBytes(value: object): unknown {
  if (!ArrayBuffer.isView(value) && !types.isArrayBuffer(value)) return undefined;
  try {
    return toSendable(value);
  } catch (error) {
    if ((error as { code?: unknown }).code === "ERR_HEAP_FULL") throw error;
    throw new Refusal(`this ${className(value)} can be neither frozen nor shared. Copy its bytes to a Uint8Array`);
  }
}

function readingHooks(links: readonly unknown[]): DecodeHooks {
  const absent = (): never => {
    throw malformed("an immutable holds only data and links");
  };
  return {
    link: (index) => links[index],
    // A class that this thread cannot load has a stand-in function, which does not extend Error and is passed over.
    errorClass: (index) =>
      [links[index as number] as ErrorConstructor].find((found) => found.prototype instanceof Error),
    carried: absent,
    create: absent,
    fill: absent,
  };
}

/** Returns the Sendables inside the immutable in `cell`. It runs in a heap operation. */
function linksOf(cell: number): unknown[] {
  buildInner(cell);
  const list = cellOf(f64[cell + LINKS]);
  return Array.from({ length: lengthOf(list) }, (_, index) => decode(f64[list + 1 + index]));
}

/** Builds this thread's copy of the immutable in `cell`. */
function build(cell: number, links: readonly unknown[]): object {
  const bytes = cellOf(f64[cell + BYTES]);
  const { source, start, end } = bytesInCell(bytes);
  const root = decodeImmutable(source, start, end, readingHooks(links));
  keepForReuse(root, lengthOf(bytes));
  return root;
}

/**
 * Makes the handles of the immutables inside that in `cell`, the innermost first, so that a long chain of them needs
 * no deep recursion. It runs in a heap operation.
 */
function buildInner(cell: number): void {
  const path = [{ cell, next: 1 }];
  for (let step; (step = path.at(-1)) !== undefined;) {
    const list = cellOf(f64[step.cell + LINKS]);
    if (step.next > lengthOf(list)) {
      if (path.pop()!.cell !== cell) handleFor(step.cell);
      continue;
    }
    const bits = bitsOf(f64[list + step.next++]);
    const isUnbuilt = (bits & TAG_MASK) === TAG_OBJECT && hasPlainHandle(bits >>> 3) && !findHandle(bits >>> 3);
    if (isUnbuilt) path.push({ cell: bits >>> 3, next: 1 });
  }
}

// No program sees this class. It gives the cells of immutables their shape.
defineBuiltin(class extends BuiltinObject {}, NAME, [RAW_UNDEFINED, RAW_UNDEFINED], undefined, {
  build: (cell) => build(cell, linksOf(cell)),
  buildAhead: (cell) => build(cell, inOperation(() => linksOf(cell))),
  finish: freezeFully,
});

const NO_LINKS = /* @__PURE__ */ new Links();
/** This is taken away while it is in use, since a getter may make one immutable in the middle of another. */
let spareEncoder: ImmutableEncoder | undefined;

/**
 * Returns a deeply frozen copy of `value`, made of ordinary objects, that is itself Sendable. It is stored once, and
 * goes to tasks, fields and collections by reference; each thread builds its own copy at first use. It takes what a
 * task's argument may be. Sendables inside stay shared, and typed arrays become shared ones.
 *
 * ```ts
 * import { immutable, isSendable } from "sendable";
 *
 * const settings = immutable({ retries: 3, hosts: ["a", "b"] });
 * console.log(isSendable(settings), Array.isArray(settings.hosts)); // true true
 * ```
 *
 * @throws A `DataCloneError`, with its path, for a part that cannot be copied or frozen.
 */
export function immutable<T>(value: T): T extends SendableValue ? T : Immutable<T> & SendableObject {
  if (isSendable(value)) return value as never;
  const links = new Links();
  const encoder = spareEncoder ?? new ImmutableEncoder(NO_LINKS);
  spareEncoder = undefined;
  try {
    encoder.hooks = links;
    encoder.encode(value, "value");
    const root = decodeImmutable(encoder, 0, encoder.length, readingHooks(links.values));
    // A typed array at the root has become a shared one.
    return (root === links.values[0] ? root : share(root, encoder, links.values)) as never;
  } finally {
    encoder.hooks = NO_LINKS;
    encoder.shrink();
    spareEncoder = encoder;
  }
}

/** Stores what `encoder` holds, and makes `root` this thread's handle for it. */
function share(root: object, encoder: ImmutableEncoder, links: readonly unknown[]): object {
  return allocating(slotsForBytes(encoder.length) + links.length, () => {
    const list = allocateList(links.length);
    links.forEach((link, index) => f64[list + 1 + index] = encode(link));
    const bytes = storeBytes(encoder);
    const cell = allocateBuiltin(NAME);
    f64[cell + BYTES] = reference(bytes, TAG_INTERNAL);
    f64[cell + LINKS] = reference(list, TAG_INTERNAL);
    i32[cell * 2] |= FROZEN | PLAIN_HANDLE;
    return withRoot(root, () => handleFor(cell));
  });
}
