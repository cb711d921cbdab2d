/** An object's fields by name, for code that does not know its class. */

import { inOperation } from "../../heap/operation.ts";
import { frozen, notSendable } from "./field_errors.ts";
import { cellOfHandle, isFrozenCell } from "./handles.ts";
import { type Kind, kindOfShape } from "./kinds.ts";
import { shapeOf } from "../classes/shapes.ts";
import { load, store } from "./slots.ts";

/** The kind of a handle. Outside operations. */
export function kindOfHandle(handle: object): Kind {
  return inOperation(() => kindOfShape(shapeOf(cellOfHandle(handle))));
}

/** The name of a handle's class, for messages. */
export function classNameOf(handle: object): string {
  return kindOfHandle(handle).name ?? "Object";
}

/** The slot of a handle's field `name`, or 0 if it has no such field. */
export function slotOfField(handle: object, name: string): number {
  const { layout } = kindOfHandle(handle);
  const index = layout.indexOf(name);
  return index < 0 ? 0 : cellOfHandle(handle) + layout.firstField + index;
}

/** Gives `target` a handle's fields as its own properties, in their order, and returns it. */
export function copyFields(handle: object, target: object): Record<string, unknown> {
  const { names, firstField } = kindOfHandle(handle).layout;
  const first = cellOfHandle(handle) + firstField;
  const copy = target as Record<string, unknown>;
  for (let index = 0; index < names.length; index++) {
    const value = load(handle, first + index);
    if (names[index] !== "__proto__") copy[names[index]] = value;
    else Object.defineProperty(copy, "__proto__", { value, writable: true, enumerable: true, configurable: true });
  }
  return copy;
}

/** Writes the field `name`, at `slot` in `cell`, or throws the reason why not. */
export function storeField(owner: object, cell: number, slot: number, value: unknown, name: string): void {
  if (isFrozenCell(cell)) throw frozen(classNameOf(owner), name);
  if (!store(owner, slot, value)) throw notSendable(classNameOf(owner), name, value);
}
