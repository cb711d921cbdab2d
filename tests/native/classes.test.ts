import assert from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import { collectGarbage, field, heapStats, isSendable, Sendable } from "sendable";
import { loadAddon } from "sendable/native";
import { assertEquals, assertStrictEquals, assertThrows } from "../assert.ts";
import { INVALID_ARG, needsCompiler, OBJECT_EXPECTED, otherPath, probePath } from "./addons.ts";

const probe = probePath && loadAddon(probePath, import.meta);
const other = otherPath && loadAddon(otherPath, import.meta);
const { Cell, Labelled, Empty } = probe;

class Holder extends Sendable({ item: field(() => null) }) {}

function assertCode(action, code, text) {
  assertEquals(assertThrows(action, TypeError, text).code, code);
}

async function liveAfterCollection() {
  await collectGarbage();
  return probe.liveCount();
}

test("a native class has accessors, methods, statics and its callbacks' data", needsCompiler, () => {
  const cell = new Cell(5);
  cell.number = 1023;
  assertEquals([cell.increment(), cell.number, cell.data(), Cell.staticData(), cell.constant], [1024, 1024, 7, 7, 0]);
  assertEquals([Cell.name, cell.increment.name, cell.constructor === Cell], ["Cell", "increment", true]);
  assertEquals(inspect(cell), "Cell {}");
  assert.ok(Cell(3) instanceof Cell);
  assertEquals(Cell(3).number, 3);
  assertEquals(new other.Cell().reveal(), 42);
  assertStrictEquals(loadAddon(probePath, import.meta), probe);
});

test("an instance is a Sendable like any other", needsCompiler, async () => {
  const holder = new Holder({ item: new Cell(8) });
  await collectGarbage();
  assert.ok(isSendable(holder.item) && isSendable(Cell) && holder.item instanceof Cell);
  assertStrictEquals(holder.item, holder.item);
  assertEquals(holder.item.increment(), 9);
  assertThrows(() => holder.item.extra = 1, TypeError);
  assertEquals([holder, 1, "text", {}, Symbol()].map((value) => probe.isSendable(value)), [1, 1, 1, 0, 0]);
});

test("a native object's fields are own properties, and it equals only itself", needsCompiler, () => {
  assertEquals({ ...new Labelled(1) }.label, 0);
  for (const Class of [Cell, Labelled]) {
    assert.notDeepStrictEqual(new Class(1), new Class(2));
    assert.notDeepEqual(new Class(1), new Class(2));
  }
  assertThrows(() => structuredClone(new Cell(1)));
});

test("native and JavaScript classes extend a native one", needsCompiler, () => {
  const labelled = new Labelled(1);
  labelled.label = "first";
  assertEquals([labelled instanceof Cell, labelled.increment(), labelled.label], [true, 2, "first"]);
  assertEquals([new Labelled(1).label, Labelled.staticData()], [0, 7]);

  class Counted extends Sendable(Cell, { calls: 0 }) {
    increment() {
      this.calls++;
      return super.increment();
    }
  }
  let target;
  const counted = new Counted(10, 0, function () {
    target = this;
  });
  assertEquals([counted.increment(), counted.calls, target === Counted], [11, 1, true]);

  assertEquals(new (probe.defineWith(Cell, "default"))().extra, "default");
  for (const parent of [other.Cell, Holder, Object, 1]) assertEquals(probe.defineWith(parent, 1), INVALID_ARG);
  assertEquals(probe.defineWith(Cell, {}), INVALID_ARG);
});

test("a method refuses every receiver but its own class's", needsCompiler, () => {
  const cell = new Cell(1);
  const strangers = [undefined, null, 1, "", {}, { ...cell }, Object.create(cell), Object.create(Cell.prototype)];
  strangers.push(new Proxy(cell, {}), Cell.prototype, new Holder(), new Empty(), new other.Cell());
  assertThrows(() => Object.setPrototypeOf(new other.Cell(), Cell.prototype), TypeError);
  const { get, set } = Object.getOwnPropertyDescriptor(Cell.prototype, "number");
  for (const stranger of strangers) {
    for (const member of [cell.increment, get, set]) {
      assertCode(() => member.call(stranger, 1), "ERR_INVALID_THIS", "made by new Cell()");
    }
  }
});

test("a constructor cannot be made to wrap another class's object", needsCompiler, () => {
  for (const target of [Empty, Labelled, other.Cell, Holder, Object]) {
    assertCode(() => Reflect.construct(Cell, [1], target), "ERR_INVALID_THIS", "constructor of Cell");
  }
  const empty = new Empty();
  Cell.call(empty, 1);
  assertEquals(probe.unwrap(empty), INVALID_ARG);
});

test("a method refuses an object with no wrap, unless its class never wraps", needsCompiler, () => {
  const removed = new Cell(4);
  assertEquals([probe.removeWrap(removed), probe.removeWrap(removed)], [4, INVALID_ARG]);
  let abandoned;
  const giveUp = (self) => {
    abandoned = self;
    throw new RangeError("given up");
  };
  assertThrows(() => new Cell(1, 0, giveUp), RangeError, "given up");
  const foreign = probe.wrap(Reflect.construct(Holder, [], other.Cell), 1);
  for (const cell of [removed, abandoned, new Cell(1, -1), Reflect.construct(Holder, [], Cell)]) {
    assertCode(() => cell.increment(), "ERR_NOT_WRAPPED", "no native object");
  }
  assertCode(() => foreign.reveal(), "ERR_NOT_WRAPPED", "no native object");
  assertCode(() => new Cell(1, 0, (self) => self.increment()), "ERR_NOT_WRAPPED", "no native object");
  assertEquals(probe.wrap(removed, 6).increment(), 7);
  assertEquals([new Empty().data(), new Empty().keepsWidePointer()], [7, 1]);
});

test("wrapping and unwrapping give the documented statuses", needsCompiler, () => {
  for (const call of [probe.wrap, probe.unwrap, probe.removeWrap, probe.reference]) {
    for (const value of [{}, 1, null, () => {}]) assertEquals(call(value), OBJECT_EXPECTED);
  }
  for (const object of [new Holder(), new Empty()]) {
    assertEquals(probe.unwrap(object), INVALID_ARG);
    assertStrictEquals(probe.wrap(object, 3, 0), object);
    assertEquals(probe.wrap(object, 4), INVALID_ARG);
    assertEquals([probe.unwrap(object), probe.unwrap(object, 0), probe.unwrap(object, 1)], [3, 3, INVALID_ARG]);
    assertEquals([probe.removeWrap(object), probe.unwrap(object)], [3, INVALID_ARG]);
  }
  assertEquals(probe.unwrap(new Cell(1), 0), INVALID_ARG);
  assertEquals([probe.unwrap(new other.Cell()), probe.removeWrap(new other.Cell())], [INVALID_ARG, INVALID_ARG]);
});

test("a destructor runs once, after the object is unreachable", needsCompiler, async () => {
  const before = await liveAfterCollection();
  const holder = new Holder();
  const used = heapStats().used;
  (() => {
    holder.item = new Cell(1);
    for (let index = 0; index < 5000; index++) [new Cell(index), probe.wrap(new Holder(), index)];
    probe.removeWrap(new Cell(1));
  })();
  assertEquals(await liveAfterCollection(), before + 1);
  holder.item = null;
  assertEquals(await liveAfterCollection(), before);
  assertEquals(await liveAfterCollection(), before);
  assert.ok(heapStats().used < used + 200_000);
});

test("no destructor runs during a call on its object", needsCompiler, () => {
  const number = new Cell(77).readAfter(() => {
    const { collections } = heapStats();
    while (heapStats().collections < collections + 3) new Cell(0, 2 ** 22);
  });
  assertEquals(number, 77);
});

test("a declared size counts as pressure in a loop that never yields", needsCompiler, async () => {
  const before = await liveAfterCollection();
  let most = 0;
  for (let index = 0; index < 300; index++) {
    new Cell(index, 2 ** 20);
    most = Math.max(most, probe.liveCount() - before);
  }
  assert.ok(most < 150, `${most} objects of 1 MiB were alive at once`);
});

test("a strong reference keeps its object until it is deleted", needsCompiler, async () => {
  const before = await liveAfterCollection();
  const reference = probe.reference(new Cell(12));
  assertEquals(await liveAfterCollection(), before + 1);
  assertEquals((() => probe.dereference(reference).number)(), 12);
  assertEquals([probe.release(reference), probe.release(reference)], [undefined, INVALID_ARG]);
  assertEquals([probe.dereference(reference), probe.dereference(0)], [INVALID_ARG, INVALID_ARG]);
  assertEquals(await liveAfterCollection(), before);
});
