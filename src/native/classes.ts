/**
 * The classes that addons define.
 *
 * Programs never hold an addon's own method or constructor, only a guard around it that has checked `this`. So a
 * callback may use what `napi_unwrap_sendable` gives for its receiver without looking at the status, as most do.
 */

import { f64, i32 } from "../heap/memory.ts";
import { ensureEntry, ENTRY_VALUE, ENTRY_WORDS } from "../heap/registry.ts";
import { upgradeStandIns } from "../objects/handles/classless.ts";
import { construct } from "../objects/classes/construct.ts";
import { addExposure } from "../objects/modules/exports.ts";
import { notSendable } from "../objects/handles/field_errors.ts";
import { classNameOf } from "../objects/handles/fields.ts";
import { isHandle } from "../objects/handles/handles.ts";
import { type AnyClass, Layout, layoutOf } from "../objects/classes/layouts.ts";
import { CLOSED } from "../objects/classes/native_object.ts";
import { encode, load, publish, store } from "../objects/handles/slots.ts";
import { isSendable } from "../objects/handles/values.ts";
import { describeValue, withCode } from "../platform/errors.ts";
import { CALLBACK, CONSTRUCTING, INVALID_ARG, NAME_EXPECTED, RECEIVER, type Refusal, words } from "./call_buffer.ts";
import { ADDRESS, BARE, cellOfNative, exclusively, NativeObject, WIDE_POINTER } from "./wraps.ts";

/** A function of the addon's. For a constructor or a method, it runs the callback that the call buffer names. */
export interface Callback {
  readonly run: (...args: unknown[]) => unknown;
  readonly index: number;
}

/** A `napi_property_descriptor`. */
export interface Member {
  readonly name: unknown;
  readonly method?: Callback;
  readonly getter?: Callback;
  readonly setter?: Callback;
  readonly value: unknown;
  readonly attributes: number;
}

/** What `napi_define_sendable_class` was given. */
export interface Definition {
  readonly name: string;
  readonly create: Callback;
  readonly parent: unknown;
  readonly members: readonly Member[];
}

interface NativeClass {
  /** Its addon's URL. */
  readonly url: string;
  readonly name: string;
  readonly cellOf: (value: object) => number;
  /** A word that any thread sets once the constructor has wrapped an instance, after which methods require a wrap. */
  readonly wrapsWord: number;
}

const WRITABLE = 1;
const ENUMERABLE = 2;
const STATIC = 1 << 10;
const INSTANCE_FIELD = 1 << 9 | 1 << 11 | 1 << 12;

// Taken now, so that replacing it later gives nobody an unguarded function.
const { apply } = Reflect;
const nativeClasses = new WeakMap<Layout, NativeClass>();

/** The `new.target` of the innermost native constructor that is running. */
export let newTarget: unknown;

/** The nearest native class among those of the objects that inherit from `prototype`. */
function nativeClassOf(prototype: unknown): NativeClass | undefined {
  let layout = layoutOf(prototype);
  while (layout !== undefined && !nativeClasses.has(layout)) layout = layout.parent;
  return layout && nativeClasses.get(layout);
}

/** Whether `value` is an instance of a class of the addon `url`. */
export function isInstanceFrom(url: string, value: unknown): boolean {
  if (!isHandle(value) || cellOfNative(value) === 0) return false;
  const found = nativeClassOf(Object.getPrototypeOf(value));
  return found?.url === url && found.cellOf(value) !== 0;
}

/** Makes and exposes a class of the addon `url`. */
export function defineClass(url: string, { name, create, parent, members }: Definition): unknown {
  const Parent = (parent ?? NativeObject) as AnyClass;
  if (Parent !== NativeObject && nativeClassOf(Parent.prototype)?.url !== url) return INVALID_ARG;
  const refusal = checkMembers(members);
  if (refusal !== undefined) return refusal;

  const base = layoutOf(Parent.prototype)!;
  const fields = members.filter(isField);
  const names = fields.map((member) => member.name as string);
  if (new Set([...base.names, ...names]).size !== base.names.length + names.length) return INVALID_ARG;
  const prototype = Object.create(Parent.prototype);
  const layout = new Layout(prototype, { parent: base, names, defaults: fields.map((member) => member.value) });
  const entry = exclusively(undefined, () => ensureEntry(`native:class:${JSON.stringify([url, name])}`));
  const info = { url, name, cellOf: layout.brands.at(-1)!.cellOf, wrapsWord: (entry + ENTRY_WORDS) * 2 };
  nativeClasses.set(layout, info);

  const Class = Object.defineProperties(guardConstructor(info, create), {
    name: { value: name },
    prototype: { value: prototype, writable: false },
  });
  Object.defineProperty(prototype, "constructor", { value: Class, configurable: true });
  if (Parent !== NativeObject) Object.setPrototypeOf(Class, Parent);
  for (const member of members) {
    if (isField(member)) continue;
    const isStatic = (member.attributes & STATIC) !== 0;
    Object.defineProperty(isStatic ? Class : prototype, member.name as string, {
      ...isStatic ? describeStatic(info, member) : describeMember(info, member),
      enumerable: (member.attributes & ENUMERABLE) !== 0,
      configurable: true,
    });
  }
  addExposure(url, name, Class);
  upgradeStandIns();
  return Class;
}

/** Refuses the members that no Sendable can have. */
export function checkMembers(members: readonly Member[]): Refusal | undefined {
  if (members.some((member) => typeof member.name !== "string")) return NAME_EXPECTED;
  return members.every((member) => isSendable(member.value)) ? undefined : INVALID_ARG;
}

/** Whether `member` is a value rather than a method or an accessor. */
export function isValue({ method, getter, setter }: Member): boolean {
  return method === undefined && getter === undefined && setter === undefined;
}

function isField(member: Member): boolean {
  return isValue(member) && (member.attributes & INSTANCE_FIELD) !== 0 && (member.attributes & STATIC) === 0;
}

function describeMember(info: NativeClass, member: Member): PropertyDescriptor {
  if (isValue(member)) return { value: member.value };
  const guard = (callback?: Callback) => callback && guardMethod(info, member.name as string, callback);
  return member.method ? { value: guard(member.method) } : { get: guard(member.getter), set: guard(member.setter) };
}

function describeStatic(info: NativeClass, member: Member): PropertyDescriptor {
  if (member.method) return { value: member.method.run };
  if (!isValue(member)) return { get: member.getter?.run, set: member.setter?.run };
  const key = member.name as string;
  // Every thread defines the class, and the first one's value stands.
  const slot = exclusively(undefined, () => {
    const entry = ensureEntry(`native:static:${JSON.stringify([info.url, info.name, key])}`);
    if (i32[(entry + ENTRY_WORDS) * 2]++ === 0) f64[entry + ENTRY_VALUE] = encode(member.value);
    publish();
    return entry + ENTRY_VALUE;
  });
  function set(value: unknown): void {
    if (!store(undefined, slot, value)) throw notSendable(info.name, key, value);
  }
  return { get: () => load(undefined, slot), set: (member.attributes & WRITABLE) !== 0 ? set : undefined };
}

function enterAddon(index: number, cell: number, isConstructing: number): void {
  words[CALLBACK] = index;
  words[RECEIVER] = cell;
  words[CONSTRUCTING] = isConstructing;
}

function guardMethod(info: NativeClass, key: string, { run, index }: Callback): (...args: unknown[]) => unknown {
  const { cellOf } = info;
  const { method } = {
    method(this: unknown, ...args: unknown[]): unknown {
      const cell = typeof this === "object" && this !== null ? cellOf(this) : 0;
      if (cell === 0 || f64[cell + ADDRESS] < WIDE_POINTER) checkReceiver(info, key, this, cell);
      enterAddon(index, cell, 0);
      return apply(run, this, args);
    },
  };
  return Object.defineProperty(method, "name", { value: key });
}

function checkReceiver({ name, wrapsWord }: NativeClass, key: string, receiver: unknown, cell: number): void {
  if (cell === 0) {
    const what = isHandle(receiver)
      ? `an instance of another class, ${classNameOf(receiver)}`
      : describeValue(receiver);
    const message = `Cannot use ${name}.${key} on ${what}: it works only on objects made by new ${name}()`;
    throw withCode("ERR_INVALID_THIS", new TypeError(message));
  }
  const address = f64[cell + ADDRESS];
  if (address === CLOSED || (address === BARE && Atomics.load(i32, wrapsWord) !== 0)) {
    const message = `Cannot use ${name}.${key}: this ${name} has no native object, as its wrap was removed or its ` +
      `constructor made none. Make a new ${name}`;
    throw withCode("ERR_NOT_WRAPPED", new TypeError(message));
  }
}

function guardConstructor(info: NativeClass, { run, index }: Callback): AnyClass {
  return function (...args: unknown[]): unknown {
    if (new.target !== undefined) return instantiate(info, new.target as unknown as AnyClass, run, index, args);
    // No `this` is passed on, or the addon could be made to wrap an object of another class.
    enterAddon(index, 0, 0);
    return apply(run, undefined, args);
  } as unknown as AnyClass;
}

function instantiate(info: NativeClass, Class: AnyClass, run: Callback["run"], index: number, args: unknown[]): object {
  const handle = nativeClassOf(Class.prototype) === info ? construct(Class) : undefined;
  const cell = handle === undefined ? 0 : info.cellOf(handle);
  if (cell === 0) {
    const message = `Cannot run the constructor of ${info.name} for ${describeValue(Class)}, which does not extend ` +
      "it directly or through JavaScript classes";
    throw withCode("ERR_INVALID_THIS", new TypeError(message));
  }
  const outer = newTarget;
  f64[cell + ADDRESS] = BARE;
  try {
    newTarget = Class;
    enterAddon(index, cell, 1);
    apply(run, handle, args);
  } catch (error) {
    // The constructor may have handed `this` to a callback.
    f64[cell + ADDRESS] = CLOSED;
    throw error;
  } finally {
    newTarget = outer;
  }
  if (f64[cell + ADDRESS] !== BARE && i32[info.wrapsWord] === 0) Atomics.store(i32, info.wrapsWord, 1);
  return handle!;
}
