// deno-lint-ignore-file no-explicit-any
import { test } from "node:test";
import { types } from "node:util";
import { BusinessError, parallel } from "../../mod.ts";
import { assert, assertEquals, assertInstanceOf, assertStrictEquals, assertStringIncludes, fail } from "../assert.ts";
import { echo, HiddenError, QuotaError, raise, raiseFromOtherRealm, raiseUncloneable } from "./fixtures/tasks.ts";

const reasonOf = (promise: Promise<unknown>): Promise<any> => promise.then(() => fail("it resolved"), (error) => error);
const rethrown = (value: unknown) => reasonOf(parallel.run(raise, value));

test("each built-in class of error is kept, with its message and stack", async () => {
  for (const type of [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, WebAssembly.LinkError]) {
    const sent = new type("boom");
    const back: any = await parallel.run(echo, sent);
    assertStrictEquals(Object.getPrototypeOf(back), type.prototype);
    assert(types.isNativeError(back));
    assertEquals([back.message, back.stack, Object.keys(back)], ["boom", sent.stack, []]);
  }
});

test("an exposed class is kept, with fields, causes and cycles", async () => {
  const inner = Object.assign(new AggregateError([new URIError("a"), 2], "many"), { outer: {} });
  inner.outer = new QuotaError(5, { cause: inner });
  const back = await rethrown(inner.outer);
  assertInstanceOf(back.cause, AggregateError);
  assertInstanceOf(back.cause.errors[0], URIError);
  assertStrictEquals(back.cause.outer, back);
  assertInstanceOf(back, QuotaError);
  assertEquals([back.name, back.message, back.limit, Object.keys(back)], ["QuotaError", "over 5", 5, ["limit"]]);
});

test("a class that is not exposed gives way to its nearest ancestor, and keeps its name and code", async () => {
  const back = await rethrown(new HiddenError(1));
  assertStrictEquals(Object.getPrototypeOf(back), QuotaError.prototype);
  assertEquals([back.name, back.code], ["HiddenError", "E_HIDDEN"]);
});

test("BusinessError and DOMException are kept", async () => {
  const business = await rethrown(new BusinessError(401, "bad", { at: 1 }));
  assertInstanceOf(business, BusinessError);
  assertEquals([business.name, business.code, business.data as unknown], ["BusinessError", 401, { at: 1 }]);
  const dom = await rethrown(new DOMException("stop", "AbortError"));
  assertInstanceOf(dom, DOMException);
  assertEquals([dom.name, dom.message, dom.code], ["AbortError", "stop", 20]);
});

test("an error of another realm arrives as one of this realm", async () => {
  const back = await reasonOf(parallel.run(raiseFromOtherRealm));
  assertEquals([back instanceof TypeError, back.message, back.code], [true, "far away", "E_FAR"]);
});

test("what is thrown need not be an error", async () => {
  for (const value of ["text", null, undefined, 0, { status: 1 }]) assertEquals(await rethrown(value), value);
});

test("a field that cannot cross is left out, and the error arrives", async () => {
  const back = await reasonOf(parallel.run(raiseUncloneable, "error"));
  assertEquals([back instanceof SyntaxError, back.message], [true, "kept"]);
  assertEquals({ ...back }, { config: { url: "/a", adapter: undefined }, last: 1, again: { of: "its own" } });
});

test("a thrown value that cannot cross at all becomes an error that says so", async () => {
  assertStringIncludes((await reasonOf(parallel.run(raiseUncloneable, "function"))).message, "a function");
  assertStringIncludes((await reasonOf(parallel.run(raiseUncloneable, "object"))).message, ".retry");
});

test("leaving a field out does not disturb the objects around it", async () => {
  const rows = Array.from({ length: 40 }, (_, id) => ({ id }));
  const late = { only: "here" };
  const broken = {
    late,
    get bad() {
      throw new Error("unreadable");
    },
  };
  const error = Object.assign(new Error("x"), { broken, weak: new WeakMap(), row: rows[30] });
  const back: any = await parallel.run(echo, { rows, error, late, again: late });
  assertEquals([Object.keys(back.error), back.late], [["row"], late]);
  assertStrictEquals(back.error.row, back.rows[30]);
  assertStrictEquals(back.again, back.late);
});
