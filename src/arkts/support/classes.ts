// What compiled Sendable classes and "use shared" modules call as they are defined.
import { expose, type ModuleMeta } from "../../objects/modules/expose.ts";
import { type AnyClass, layoutOf } from "../../objects/classes/layouts.ts";
import { Sendable } from "../../objects/classes/sendable.ts";
import { describeValue, withCode } from "../../platform/errors.ts";
import { addThreadSetup } from "../../platform/threads/thread_setup.ts";
import { shared } from "../../sync/shared.ts";

type Fields = Record<string, undefined>;

function blank(names: string[]): Fields {
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/** The class that holds the fields of the Sendable class `name`. `extended` has its parent, if it has one. */
export function base(name: string, fields: string[], isLean: boolean, ...extended: [parent?: AnyClass]): unknown {
  if (extended.length === 0) return (isLean ? Sendable.lean : Sendable)(blank(fields));
  const [parent] = extended;
  const layout = layoutOf(parent?.prototype);
  if (layout === undefined) {
    const remedy = parent === undefined
      ? "A cycle of imports may have left it undefined: move the parent to a module that does not import its subclass"
      : "Add @Sendable to the parent, or extend nothing";
    const message = `Class not derived from a sendable object: ${name} cannot extend ${
      describeValue(parent)
    }. ${remedy}`;
    throw withCode("ERR_NOT_SENDABLE", new TypeError(message));
  }
  const added = fields.filter((field) => layout.indexOf(field) < 0);
  if (added.length === 0 && !isLean) return parent;
  return (isLean || layout.isLean ? Sendable.lean : Sendable)(parent as never, blank(added));
}

/** The process's one record of `names`. Errors about its fields call it `label`. */
function record(meta: ModuleMeta, key: string, label: string, names: string[]): Record<string, unknown> {
  const Record = Object.defineProperty(class extends Sendable(blank(names)) {}, "name", { value: label });
  expose(meta, { [key]: Record });
  return shared(meta, key, () => new Record());
}

/** Runs `work` on one thread of the process, while the others wait for it. Returns whether that was this thread. */
export function once(meta: ModuleMeta, key: string, work: () => void): boolean {
  let ran = false;
  shared(meta, `${key} (once)`, () => {
    work();
    return ran = true;
  });
  return ran;
}

/**
 * Exposes a class and gives it its static fields. The accessors come before the initialisers, so that
 * `static instance = new Handle()` can have a constructor that uses another static.
 */
export function defineClass(
  meta: ModuleMeta,
  key: string,
  Class: AnyClass,
  statics: string[],
  initialisers: symbol[],
): void {
  expose(meta, { [key]: Class });
  if (statics.length > 0) {
    const values = record(meta, `${key} (statics)`, Class.name, statics);
    for (const name of statics) {
      const get = () => values[name];
      const set = (value: unknown) => void (values[name] = value);
      Object.defineProperty(Class, name, { get, set, enumerable: true, configurable: false });
    }
  }
  if (initialisers.length === 0) return;
  const methods = Class as unknown as Record<symbol, () => void>;
  once(meta, `class ${key}`, () => initialisers.forEach((initialiser) => methods[initialiser]()));
}

/** The record that holds the variables of a "use shared" module. */
export function moduleRecord(meta: ModuleMeta, names: string[]): Record<string, unknown> {
  if (names.length === 0) return {};
  const file = decodeURIComponent(/([^/]*?)(\?\w*)?$/.exec(meta.url)![1]);
  return record(meta, "(variables)", `("use shared" ${file})`, names);
}

/** Has the threads that start from now on load a companion first. If it has gone, only tasks that need it fail. */
export function preloadInThreads({ url }: ModuleMeta): void {
  addThreadSetup(`data:text/javascript,${encodeURIComponent(`await import(${JSON.stringify(url)}).catch(() => {});`)}`);
}

/** Lets an error that a task throws keep its class. */
export function exposeIfError(meta: ModuleMeta, key: string, Class: AnyClass): void {
  if (Class.prototype instanceof Error) expose(meta, { [key]: Class });
}
