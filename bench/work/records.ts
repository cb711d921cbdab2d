import { collections, expose, field, Sendable } from "sendable";

export class Point extends Sendable({ x: 0, y: 0, z: 0 }) {}

export class LeanPoint extends Sendable.lean({ x: 0, y: 0, z: 0 }) {}

export class Link extends Sendable({ label: "", next: field<Link | null>(() => null) }) {}

export function buildPoints(count: number, isLean = false): collections.Array<Point> {
  const Class = isLean ? LeanPoint : Point;
  const points = new collections.Array<Point>();
  for (let i = 0; i < count; i++) points.push(new Class({ x: i, y: i + 0.5, z: -i }));
  return points;
}

export function sumPoints(points: collections.Array<Point>): number {
  let sum = 0;
  for (let i = 0, count = points.length; i < count; i++) sum += points.at(i)!.x;
  return sum;
}

export function makeFrame(isShared: boolean): Uint8Array {
  return (isShared ? new collections.Uint8Array(4 << 20) : new Uint8Array(4 << 20)).fill(1);
}

expose(import.meta, { makeFrame, Point, LeanPoint, Link, buildPoints, sumPoints });
