import { expose, field, Sendable } from "sendable";
import { CLASSES, fieldsOf, type Item } from "./shapes.ts";

export const classes = Array.from({ length: CLASSES }, (_, kind) => {
  return class extends Sendable({ ...fieldsOf(kind), next: field<null>(() => null) }) {};
}) as unknown as (new () => Item)[];

expose(import.meta, Object.fromEntries(classes.map((Class, kind) => [`Item${kind}`, Class])));
