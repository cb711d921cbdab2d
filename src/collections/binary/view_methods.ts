/** The methods of the shared typed arrays: the engine's own, behind the checks that the other collections make. */

import { checkNotInCallback, withCallbacks } from "../access.ts";
import { plainSource } from "../array/array.ts";
import { outOfBuffer, unbound } from "../errors.ts";

type Method = (this: object, ...args: unknown[]) => unknown;

const builtIn: Record<string, Method> = Object.getPrototypeOf(Uint8Array.prototype);

const READS = "at entries includes indexOf join keys lastIndexOf slice subarray toLocaleString toString values";
const VISITS = "every filter find findIndex findLast findLastIndex forEach map reduce reduceRight some";
const WRITES = "copyWithin fill reverse";

/** The properties to define on each class's prototype. */
export const VIEW_METHODS: PropertyDescriptorMap = {};

function define(names: string, run: (view: object, method: Method, args: unknown[]) => unknown): void {
  for (const name of names.split(" ")) {
    const method = builtIn[name];
    const { [name]: value } = {
      [name](this: unknown, ...args: unknown[]): unknown {
        if (!ArrayBuffer.isView(this)) throw unbound(name, "Uint8Array, or another typed array", this);
        return run(this, method, args);
      },
    };
    VIEW_METHODS[name] = { value, writable: true, configurable: true };
  }
}

function visit(view: object, method: Method, args: unknown[]): unknown {
  return withCallbacks(view, () => method.apply(view, args));
}

define(READS, (view, method, args) => method.apply(view, args));
define(VISITS, visit);
define(WRITES, (view, method, args) => {
  checkNotInCallback(view);
  return method.apply(view, args);
});
define("sort", (view, method, args) => {
  checkNotInCallback(view);
  return visit(view, method, args);
});
define("set", (view, method, args) => {
  checkNotInCallback(view);
  const elements = plainSource(args[0]) as ArrayLike<unknown>;
  const offset = args[1] as number | undefined;
  if (offset! <= -1) throw outOfBuffer("The targetOffset of This value is less than 0. Pass an offset from 0");
  if (ArrayBuffer.isView(elements) || Array.isArray(elements)) {
    checkFit(elements.length, offset, (view as Uint8Array).length);
  }
  return method.call(view, elements, offset);
});

function checkFit(count: number, offset: number | undefined, length: number): void {
  if (count + Math.trunc(offset ?? 0) > length) {
    throw outOfBuffer(
      "The sum of srcLength and targetOffset is greater than targetLength. " +
        `Cannot put ${count} elements at ${offset ?? 0} in an array of length ${length}: set fewer`,
    );
  }
}
