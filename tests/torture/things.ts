// One of every kind of Sendable, each of which can be checked against the seed that it was made from.
import { ArkTSUtils, Channel, collections, expose, field, Mutex, Sendable, toSendable } from "../../mod.ts";

export class Node
  extends Sendable({ seed: 0, text: "", big: 0n, huge: 0, left: field(() => null), right: field(() => null) }) {
  constructor(seed) {
    super({ seed, text: textOf(seed), big: bigOf(seed), huge: hugeOf(seed) });
  }
  check() {
    const { seed } = this;
    demand(this.text === textOf(seed) && this.big === bigOf(seed) && this.huge === hugeOf(seed), "a node");
  }
}

export class Pair extends Sendable(Node, { one: 0, other: "0", mutex: field(() => new Mutex()) }) {
  override check() {
    super.check();
    try {
      this.mutex.withLock(() => {
        demand(String(this.one) === this.other, "a locked pair");
        // The write that can fail comes first.
        this.other = String(this.one + 1);
        this.one++;
      });
    } catch (error) {
      if (error.code !== "ERR_LOCK_ABANDONED") throw error;
    }
  }
}

export function demand(holds, what) {
  if (!holds) throw new Error(`Damage found in ${what}`);
}

export function textOf(seed) {
  const length = seed % 97 === 0 ? seed % 40_000 : seed % 60;
  return `${seed}:`.padEnd(length, seed % 5 === 0 ? `日${seed}` : `${seed}`);
}

const bigOf = (seed) => BigInt(seed) << 64n | BigInt(seed);
const hugeOf = (seed) => -Number.MAX_VALUE * (1 - (seed % 1000) / 4000);
const MAKERS = [
  (seed) => new Node(seed),
  (seed) => new Node(seed),
  (seed) => new Pair(seed),
  textOf,
  bigOf,
  () => textOf,
  (seed) => collections.Array.from({ length: seed % 211 === 0 ? 3000 : seed % 9 }, (_, n) => new Node(1 + n % 90)),
  (seed) => new collections.Map([[textOf(seed), new Node(seed)]]),
  (seed) => new collections.Set([textOf(seed), new Node(seed), bigOf(seed)]),
  (seed) => new collections.Int32Array(1 + seed % 300).fill(seed),
  (seed) => {
    const bits = new collections.BitVector(1 + seed % 200);
    bits.setAllBits(1);
    return bits;
  },
  (seed) => toSendable({ seed, [`key${seed % 50}`]: textOf(seed), list: [seed, textOf(seed)] }),
  (seed) => ArkTSUtils.ASON.parse(JSON.stringify({ seed, [`key${seed % 50}`]: textOf(seed), list: [seed] })),
  (seed) => {
    const channel = new Channel(4);
    channel.send({ seed, inside: [new Node(seed)] });
    return channel;
  },
];

/** Makes a thing of any kind. */
export function make(random) {
  return MAKERS[random(MAKERS.length)](1 + random(2 ** 30));
}

/** Checks `thing`, sometimes gives it `gift` to hold, and returns something that it holds. */
export function visit(thing, gift, random) {
  if (typeof thing === "string") demand(thing === textOf(parseInt(thing)), "a string");
  else if (typeof thing === "bigint") demand(thing === bigOf(Number(thing >> 64n)), "a bigint");
  else if (typeof thing === "function") demand(thing === textOf, "a function");
  else if (thing instanceof Node) return visitNode(thing, gift, random);
  else if (thing instanceof collections.Array) return visitArray(thing, gift, random);
  else if (thing instanceof collections.Map) return visitMap(thing, random);
  else if (thing instanceof collections.Set) return visitSet(thing, gift, random);
  else if (thing instanceof Channel) return visitChannel(thing);
  else if (thing instanceof collections.Int32Array) {
    demand(thing.length === 1 + thing[0] % 300 && thing.every((n) => n === thing[0]), "a typed array");
  } else if (thing instanceof collections.BitVector) {
    demand(thing.getBitCountByRange(1, 0, thing.length) === thing.length, "a bit vector");
  } else if (thing !== null && thing !== undefined) {
    demand(thing[`key${thing.seed % 50}`] === textOf(thing.seed) && thing.list.at(0) === thing.seed, "data");
  }
  return null;
}

function visitNode(node, gift, random) {
  node.check();
  const side = random(2) === 0 ? "left" : "right";
  const held = node[side];
  // Moving a reference from one field to another is what a collector is most likely to miss.
  if (random(3) === 0) [node.left, node.right] = [node.right, random(2) === 0 ? gift : null];
  return held;
}

function visitArray(array, gift, random) {
  const action = random(6);
  if (action === 0 && array.length < 40) array.push(gift);
  else if (action === 1) array.reverse();
  return action === 2 ? array.shift() : action === 3 ? array.pop() : array.at(random(array.length + 1));
}

function visitMap(map, random) {
  let last = null;
  for (const [key, node] of map) {
    demand(key === (last = node).text, "a map");
    if (random(5) === 0) map.delete(key);
  }
  const node = new Node(1 + random(2 ** 30));
  map.set(node.text, node);
  return last;
}

function visitSet(set, gift, random) {
  const [first] = set;
  if (set.size > random(8)) set.delete(first);
  else set.add(gift);
  return first;
}

function visitChannel(channel) {
  try {
    const message = channel.receive({ timeout: 0 });
    demand(message.seed === message.inside[0].seed, "a channel's message");
    channel.send(message, { timeout: 0 });
    return message.inside[0];
  } catch (error) {
    if (error.code !== "ERR_TIMEOUT") throw error;
    return null;
  }
}

expose(import.meta, { Node, Pair, textOf });
