import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import { BusinessError, collections } from "../../mod.ts";
import { assertEquals, assertThrows } from "../assert.ts";
import { call } from "./values.ts";

const { BitVector } = collections;
const bit = fc.constantFrom(0, -0, 1, 7, -1, NaN);
const place = fc.oneof(fc.nat(130), fc.constantFrom(0, 31, 32, 33, 63, 64, 96));
const one = (element) => element === 0 ? 0 : 1;
const offset = (index, from) => index < 0 ? -1 : index + from;

/** Each is given the bits, then the call's arguments. */
const model = {
  push: (bits, element) => bits.push(one(element)) > 0,
  pop: (bits) => bits.pop(),
  resize: (bits, size) => void bits.splice(size, Infinity, ...Array(Math.max(size - bits.length, 0)).fill(0)),
  setAllBits: (bits, element) => void bits.fill(one(element)),
  flipBitByIndex: (bits, index) => void (bits[index] ^= 1),
  setBitsByRange: (bits, element, from, to) => void bits.fill(one(element), from, to),
  flipBitsByRange: (bits, from, to) => bits.slice(from, to).forEach((_, index) => bits[from + index] ^= 1),
  getBitsByRange: (bits, from, to) => bits.slice(from, to),
  has: (bits, element, from, to) => bits.slice(from, to + 1).includes(one(element)),
  getIndexOf: (bits, element, from, to) => offset(bits.slice(from, to).indexOf(one(element)), from),
  getLastIndexOf: (bits, element, from, to) => offset(bits.slice(from, to).lastIndexOf(one(element)), from),
  getBitCountByRange: (bits, element, from, to) => bits.slice(from, to).filter((b) => b === one(element)).length,
};
const WITH_ELEMENT = ["setBitsByRange", "has", "getIndexOf", "getLastIndexOf", "getBitCountByRange"];
const WITH_RANGE = ["flipBitsByRange", "getBitsByRange", ...WITH_ELEMENT];

test("BitVector agrees with an array of bits over random calls", () => {
  const operation = fc.oneof(
    call("pop"),
    ...["push", "setAllBits"].map((name) => call(name, bit)),
    ...["resize", "flipBitByIndex"].map((name) => call(name, place)),
    ...WITH_RANGE.map((name) => WITH_ELEMENT.includes(name) ? call(name, bit, place, place) : call(name, place, place)),
  );
  const property = fc.property(place, fc.array(operation, { maxLength: 60, size: "max" }), (length, operations) => {
    const vector = new BitVector(length);
    const bits = Array(length).fill(0);
    for (const [name, ...args] of operations) {
      const isOutside = WITH_RANGE.includes(name)
        ? args.at(-1) > bits.length || args.at(-2) >= args.at(-1)
        : name === "flipBitByIndex" && args[0] >= bits.length;
      if (isOutside) assertEquals(assertThrows(() => vector[name](...args), BusinessError).code, 10200001);
      else {
        const result = vector[name](...args);
        assertEquals(result instanceof BitVector ? [...result] : result, model[name](bits, ...args));
      }
      assertEquals([...vector], bits);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
});

test("a copy of a range has zeros past its end, and a long vector shrinks and grows again", () => {
  const vector = new BitVector(100_000);
  vector.setAllBits(1);
  const copy = vector.getBitsByRange(5, 8);
  copy.resize(6);
  assertEquals([...copy], [1, 1, 1, 0, 0, 0]);
  vector.resize(33);
  vector.resize(100_000);
  assertEquals(vector.getBitCountByRange(1, 0, 100_000), 33);
});

test("BitVector is indexed, prints, and refuses in ArkTS's words", () => {
  const vector = new BitVector(3);
  vector[1] = 5;
  assertEquals([vector[0], vector[1], inspect(vector), JSON.stringify(vector)], [
    0,
    1,
    "BitVector(3) <010>",
    "[0,1,0]",
  ]);
  const outside = 'The value of "index" is out of range. It must be >= 0 && <= 2. Received value is: 3';
  assertThrows(() => vector[3], BusinessError, outside);
  assertThrows(() => vector[3] = 1, BusinessError, outside);
  assertThrows(
    () => vector.resize(-4),
    BusinessError,
    '"length" is out of range. It must be >= 0. Received value is: -4',
  );
  assertThrows(() => vector.has(1, 9, 8), BusinessError, '"toIndex"');
  assertThrows(() => new BitVector(1.5), BusinessError, 'The type of "length" must be integer. Received value is: 1.5');
  assertEquals(assertThrows(() => vector.resize(2 ** 31), BusinessError).code, 10200001);
});
