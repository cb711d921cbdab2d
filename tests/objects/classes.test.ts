import assert from "node:assert";
import { test } from "node:test";
import { inspect } from "node:util";
import { expose, field, freeze, isFrozen, isSendable, Sendable } from "../../mod.ts";
import { assertEquals, assertStrictEquals, assertStringIncludes, assertThrows } from "../assert.ts";

class Box extends Sendable({ value: field(() => null) }) {}

class Point extends Sendable({ x: 0, y: 0 }) {
  get length() {
    return Math.hypot(this.x, this.y);
  }
  set both(value) {
    this.x = this.y = value;
  }
  describe() {
    return `${this.x},${this.y}`;
  }
}

class Labelled extends Sendable(Point, { label: "none", box: field(() => new Box()) }) {
  static made = 0;
  constructor(label, x) {
    super({ label, x });
    Labelled.made++;
  }
  override describe() {
    return `${this.label} at ${super.describe()}`;
  }
}

function double(n) {
  return n * 2;
}
expose(import.meta, { double });

const VALUES = [
  ...[0, -0, NaN, Infinity, -Infinity, 1.5, 2 ** 53, Number.MIN_VALUE, Number.MAX_VALUE, -Number.MAX_VALUE],
  ...[-(2 ** 1022), -(2 ** 1022) * (1 + 2 ** -52), -(2 ** 1022) * (1 - 2 ** -53), -(2 ** 1023)],
  ...[
    "",
    "a",
    "é",
    "\0",
    "exactly 16 chars",
    "x".repeat(17),
    "x".repeat(41),
    "日本語",
    "\ud800",
    "a\udfffb".repeat(99),
  ],
  ...["é".repeat(300), `${"x".repeat(300)}é`, "y".repeat(100_000), `${"y".repeat(100_000)}€`],
  ...[true, false, null, undefined, 0n, -1n, 2n ** 64n, -(7n ** 999n), double],
];

test("a field gives back every kind of value, whether assigned or given to the constructor", () => {
  const box = new Box();
  for (const value of [...VALUES, new Point()]) {
    box.value = value;
    assert.ok(Object.is(box.value, value), `assigned ${inspect(value)}`);
    assert.ok(Object.is(new Box({ value }).value, value), `constructed ${inspect(value)}`);
    assert.ok(isSendable(value));
  }
});

test("subclasses add fields, constructors, methods and accessors", () => {
  const point = new Labelled("home", 3);
  point.y = 4;
  assertEquals([point.length, point.describe(), Labelled.made], [5, "home at 3,4", 1]);
  point.both = 1;
  assertEquals(point.describe(), "home at 1,1");
  assert.ok(point instanceof Labelled && point instanceof Point && point instanceof Object);
  assertStrictEquals(Object.getPrototypeOf(point), Labelled.prototype);
  assert.notStrictEqual(point.box, new Labelled("other", 0).box);
});

test("a default is not made for a field that is given a value", () => {
  let made = 0;
  class Lazy extends Sendable({ n: field(() => ++made) }) {}
  assertEquals([new Lazy({ n: 9 }).n, new Lazy().n, new Lazy().n], [9, 1, 2]);
});

test("a value that is not Sendable is refused by class, field and remedy, and changes nothing", () => {
  const box = new Box({ value: 1 });
  const proxy = new Proxy(new Point(), {});
  for (const value of [{}, [], new Date(), new Map(), () => {}, Symbol(), proxy, { ...box }, Object.create(box)]) {
    assertEquals(isSendable(value), false);
    assertEquals(assertThrows(() => box.value = value, TypeError, "Box.value cannot hold").code, "ERR_NOT_SENDABLE");
    assertThrows(() => new Box({ value }), TypeError, "Box.value cannot hold");
  }
  assertThrows(() => box.value = [], TypeError, "collections.Array");
  assertEquals(box.value, 1);
});

test("an undeclared property is refused", () => {
  for (const point of [new Point(), new Point()]) {
    assertThrows(() => point.z = 1, TypeError);
    assertThrows(() => point.describe = () => "", TypeError);
    assertEquals(Object.keys(point), ["x", "y"]);
  }
  assertThrows(() => new Point({ z: 1 }), TypeError, "Point has no field z");
  assertThrows(() => new Point(5), TypeError, "pass an object of initial values");
});

test("an ordinary class field is refused every time", () => {
  class Cached extends Point {
    cache = 1;
  }
  class Shadowing extends Point {
    x;
  }
  class Child extends Sendable(Shadowing, { z: 0 }) {}
  for (let attempt = 0; attempt < 3; attempt++) {
    assertThrows(() => new Cached(), TypeError);
    assertThrows(() => new Shadowing(), TypeError);
    assertThrows(() => new Child(), TypeError);
  }
});

test("a bad declaration is refused", () => {
  assertThrows(() => Sendable({ list: [] }), TypeError, "list: field(() => ...)");
  assertThrows(() => Sendable({ box: new Box() }), TypeError, "only a primitive");
  assertThrows(() => Sendable(Point, { x: 1 }), TypeError, "base class has already");
  assertThrows(() => Sendable(Date, {}), TypeError, "not derived from a sendable object");
  assertThrows(() => Sendable(), TypeError, "pass an object of defaults");
  assertThrows(() => field(1), TypeError, "pass a function");
  assertThrows(() => expose(import.meta, { n: 1 }), TypeError, "Cannot expose n");
  assertThrows(() => expose({ double }), TypeError, "import.meta");
});

test("freezing is shallow and permanent", () => {
  const point = new Labelled("fixed", 1);
  assertEquals(isFrozen(point), false);
  assertStrictEquals(freeze(point), point);
  assertThrows(() => point.x = 2, TypeError, "Labelled is frozen");
  assertThrows(() => point.label = "moved", TypeError, "'label'");
  point.box.value = 3;
  assertEquals([isFrozen(point), isFrozen(point.box), point.x, point.box.value], [true, false, 1, 3]);
  assertThrows(() => freeze({}), TypeError, "Object.freeze");
});

test("printing, JSON and for...in show the fields", () => {
  const point = new Labelled("a", 1);
  const shown = inspect(point).replace(/\s+/g, " ").replaceAll('"', "'");
  assertEquals(shown, "Labelled { x: 1, y: 0, label: 'a', box: Box { value: null } }");
  assertEquals(JSON.stringify(point), '{"x":1,"y":0,"label":"a","box":{"value":null}}');
  const names = [];
  for (const name in point) names.push(name);
  assertEquals(names, ["x", "y", "label", "box"]);
  assertEquals(`${point}`, "[object Object]");
});

test("a cycle prints, and is refused by JSON as a cycle", () => {
  const box = new Box();
  box.value = new Box({ value: box });
  assertStringIncludes(inspect(box, { depth: Infinity }), "Circular");
  assertThrows(() => JSON.stringify(box), TypeError);
});

test("a handle cannot be made to reach another object's memory", () => {
  const [point, other, box] = [new Point({ x: 1 }), new Point({ x: 2 }), new Box()];
  Object.assign(point, other);
  box.value = point;
  assertStrictEquals(box.value, point);
  const forged = Object.create(Point.prototype, Object.getOwnPropertyDescriptors(other));
  assertEquals(isSendable(forged), false);
  assertThrows(() => forged.x, TypeError);
  assertThrows(() => Reflect.set(new Labelled("", 0), "label", "x", other), TypeError);
});
