import { test } from "node:test";
import fc from "fast-check";
import { collections, configure, freeze, toPlain, toSendable } from "../../mod.ts";
import { enableHeapChecks, heapCheckCount } from "../../src/heap/gc/checker.ts";
import { collectAndCleanUp } from "../../src/heap/gc/policy.ts";
import { assertEquals, assertGreater, assertThrows } from "../assert.ts";
import { anyValue, assertSame, call } from "./values.ts";

configure({ heapSize: 2 * 2 ** 20 });
enableHeapChecks();

const index = fc.oneof(
  { weight: 4, arbitrary: fc.integer({ min: -45, max: 45 }) },
  { weight: 1, arbitrary: fc.constantFrom(NaN, Infinity, -Infinity, 1.5, -0.5, -0, "2", null, 2 ** 32, 400) },
);
const optional = fc.option(index, { nil: undefined });
const length = fc.oneof(fc.nat(60), fc.nat(700));
const values = fc.array(anyValue, { maxLength: 40, size: "max" });
const predicate = fc.constantFrom((v) => typeof v === "number", (_, i) => i % 3 === 1, () => true, () => false);
const byType = (a, b) => (typeof a).length - (typeof b).length;
const spread = (arbitrary) => fc.tuple(arbitrary, values).map(([start, rest]) => [...start, ...rest]);

const operation = fc.oneof(
  ...["pop", "shift", "reverse", "sort", "toReversed", "toSorted", "flat", "toString", "collect"].map((name) =>
    call(name)
  ),
  ...["push", "unshift", "includes", "indexOf", "lastIndexOf", "fill"].map((name) => call(name, anyValue)),
  ...["includes", "indexOf", "lastIndexOf"].map((name) => call(name, anyValue, optional)),
  ...["push", "unshift"].map((name) => spread(call(name))),
  ...["map", "flatMap", "filter", "every", "some", "find", "findIndex", "findLast", "findLastIndex", "retainAll"]
    .map((name) => call(name, predicate)),
  ...["reduce", "reduceRight"].map((name) =>
    call(name, fc.constant((sum, v, i) => sum + i + typeof v), fc.constant(""))
  ),
  spread(call("splice", index, optional)),
  spread(call("toSpliced", index, optional)),
  call("toSpliced"),
  call("toSpliced", index),
  call("toSorted", fc.constant(byType)),
  call("splice", index),
  call("splice", index, index),
  call("at", index),
  call("slice", optional, optional),
  call("fill", anyValue, optional, optional),
  call("copyWithin", index, index, optional),
  call("sort", fc.constant(byType)),
  call("join", fc.constantFrom("", "--", undefined)),
  call("concat", values, anyValue),
  call("containsAll", fc.array(anyValue, { maxLength: 2 })),
  call("shrinkTo", length),
  call("extendTo", length, anyValue),
  call("overwrite", fc.nat(), anyValue),
);

/** The calls that a built-in array lacks. */
const model = {
  __proto__: null,
  shrinkTo: (array, length) => void array.splice(length),
  extendTo: (array, length, value) => void array.push(...Array(Math.max(length - array.length, 0)).fill(value)),
  containsAll: (array, wanted) => wanted.every((value) => array.includes(value)),
  retainAll(array, keeps) {
    const before = array.length;
    array.splice(0, before, ...array.filter(keeps));
    return array.length < before;
  },
};

test("Array agrees with the built-in one over random calls, with collections between them", () => {
  const property = fc.property(values, fc.array(operation, { maxLength: 60, size: "max" }), (start, operations) => {
    const shared = new collections.Array(...start);
    const plain = [...start];
    const [iterator, plainIterator] = [shared.entries(), plain.entries()];
    for (const [name, ...args] of operations) {
      if (name === "collect") collectAndCleanUp();
      else if (name === "overwrite") {
        if (plain.length > 0) shared[args[0] % plain.length] = plain[args[0] % plain.length] = args[1];
      } else assertSame(shared[name](...args), model[name] ? model[name](plain, ...args) : plain[name](...args));
      assertSame([...shared], plain);
      assertSame(iterator.next().value, plainIterator.next().value);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
  assertGreater(heapCheckCount(), 50);
});

test("Array works as a queue from either end, through growth and shrinking", () => {
  for (const [add, remove] of [["push", "shift"], ["unshift", "pop"], ["push", "pop"], ["unshift", "shift"]]) {
    const shared = new collections.Array();
    const plain = [];
    for (const [adds, removes] of [[3, 1], [1, 1], [1, 4]]) {
      for (let round = 0; round < 2000; round++) {
        const value = round % 5 === 0 ? `text ${round}` : round;
        for (let i = 0; i < adds; i++) assertEquals(shared[add](value), plain[add](value));
        for (let i = 0; i < removes; i++) assertSame(shared[remove](), plain[remove]());
      }
      assertSame(shared, plain);
    }
  }
});

test("flat, flatMap and the built-in concat open shared arrays, as they do ordinary ones", () => {
  const plain = [1, [2, [3, [4]]], []];
  const shared = toSendable(plain);
  for (const depth of [undefined, 0, 1, 2, -1, Infinity]) assertEquals(toPlain(shared.flat(depth)), plain.flat(depth));
  assertEquals(toPlain(shared.flatMap((value) => value)), plain.flatMap((value) => value));
  assertEquals(toPlain(shared.flatMap((_, index) => [index, index])), [0, 0, 1, 1, 2, 2]);
  assertEquals(toPlain([0].concat(shared, 5)), [0].concat(plain, 5));
});

test("with replaces one element of a copy, even of a frozen array", () => {
  const shared = freeze(new collections.Array(1, 2, 3));
  for (const index of [0, 2, -1, -3, 1.5, NaN]) assertSame(shared.with(index, "x"), [1, 2, 3].with(index, "x"));
  for (const index of [3, -4, Infinity]) assertThrows(() => shared.with(index, 0), RangeError, "length is 3");
  assertSame(shared, [1, 2, 3]);
});

test("Object.freeze stops this thread's writes to an array", () => {
  const shared = Object.freeze(new collections.Array(2, 1));
  for (
    const name of ["push", "pop", "shift", "unshift", "splice", "fill", "reverse", "set", "shrinkTo", "copyWithin"]
  ) {
    assertThrows(() => shared[name](0, 1), TypeError, "", name);
  }
  for (const write of [() => shared[0] = 5, () => shared.length = 0, () => shared.sort()]) {
    assertThrows(write, TypeError);
  }
  assertSame([[...shared], [...shared.toSorted()]], [[2, 1], [1, 2]]);
});
