// In ArkTS, freezing a Sendable freezes it in every thread. The engine's `Object.freeze` reaches only this thread's
// handle, so compiled code calls these in its place. For any other value they are `Object`'s.
import { isHandle } from "../../objects/handles/handles.ts";
import { freeze, isFrozen } from "../../objects/handles/values.ts";

/** The functions of `Object` that compiled code replaces. */
export const reflection: Record<"freeze" | "isFrozen", (value: object) => unknown> = {
  freeze: (value) => isHandle(value) ? freeze(value as never) : Object.freeze(value),
  isFrozen: (value) => isHandle(value) ? isFrozen(value) : Object.isFrozen(value),
};
