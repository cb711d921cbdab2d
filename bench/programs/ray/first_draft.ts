// The scene is made of Sendables. The vectors that a ray makes on its way are ordinary.
import { collections, expose, field, parallel, Sendable } from "sendable";
import { makeScene, renderRows, summarize, WIDTH } from "./common.ts";

class Point extends Sendable({ x: 0, y: 0, z: 0 }) {}
class SharedBall extends Sendable({ centre: field(() => new Point()), radius: 0, brightness: 0 }) {}

expose(import.meta, { Point, SharedBall, renderRows });

export async function main(): Promise<string> {
  const scene = collections.Array.from(
    makeScene(),
    (ball) => new SharedBall({ ...ball, centre: new Point(ball.centre) }),
  );
  const pixels = new collections.Uint8Array(WIDTH * WIDTH);
  await parallel.forRange(renderRows, 0, WIDTH, scene, pixels);
  return summarize(pixels);
}
