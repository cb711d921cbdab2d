// Ray-traces a scene of mirrored balls into a grey image.
import { addToChecksum, quick, seededRandom } from "../support.ts";

export interface Vector {
  readonly x: number;
  readonly y: number;
  readonly z: number;
}

export interface Ball {
  readonly centre: Vector;
  readonly radius: number;
  readonly brightness: number;
}

interface Pixels {
  [index: number]: number;
  readonly length: number;
}

export const WIDTH = quick ? 200 : 2900;
const BOUNCES = 3;

const minus = (a: Vector, b: Vector): Vector => ({ x: a.x - b.x, y: a.y - b.y, z: a.z - b.z });
const times = (a: Vector, k: number): Vector => ({ x: a.x * k, y: a.y * k, z: a.z * k });
const dot = (a: Vector, b: Vector): number => a.x * b.x + a.y * b.y + a.z * b.z;
const normalize = (a: Vector): Vector => times(a, 1 / Math.sqrt(dot(a, a)));

const EYE: Vector = { x: 0.5, y: 0.5, z: -0.5 };
const SUN = normalize({ x: -1, y: 2, z: -2 });

export function makeScene(): Ball[] {
  const random = seededRandom(3);
  const between = (low: number, high: number) => low + random() * (high - low);
  return Array.from({ length: 48 }, () => ({
    centre: { x: between(-7, 7), y: between(-7, 7), z: between(9, 18) },
    radius: between(0.4, 1.4),
    brightness: random(),
  }));
}

function distanceTo(ball: Ball, origin: Vector, direction: Vector): number {
  const toCentre = minus(ball.centre, origin);
  const along = dot(toCentre, direction);
  const inside = ball.radius * ball.radius - dot(toCentre, toCentre) + along * along;
  return inside < 0 ? Infinity : along - Math.sqrt(inside);
}

function lightAlong(scene: Iterable<Ball>, origin: Vector, direction: Vector, bounces: number): number {
  let nearest: Ball | undefined, least = Infinity;
  for (const ball of scene) {
    const distance = distanceTo(ball, origin, direction);
    if (distance < 1e-6 || distance >= least) continue;
    nearest = ball;
    least = distance;
  }
  if (nearest === undefined) return 0.2;
  const point = minus(origin, times(direction, -least));
  const normal = normalize(minus(point, nearest.centre));
  const direct = nearest.brightness * Math.max(0, dot(normal, SUN));
  if (bounces === 0) return direct;
  const reflected = minus(direction, times(normal, 2 * dot(direction, normal)));
  return 0.6 * direct + 0.4 * lightAlong(scene, point, reflected, bounces - 1);
}

export function renderRows(from: number, to: number, scene: Iterable<Ball>, pixels: Pixels): void {
  for (let row = from; row < to; row++) {
    for (let column = 0; column < WIDTH; column++) {
      const direction = normalize({ x: column / WIDTH - 0.5, y: 0.5 - row / WIDTH, z: 1 });
      pixels[row * WIDTH + column] = 255 * lightAlong(scene, EYE, direction, BOUNCES);
    }
  }
}

export function summarize(pixels: Pixels): string {
  let checksum = 0;
  for (let i = 0; i < pixels.length; i++) checksum = addToChecksum(checksum, pixels[i]);
  return `${checksum}`;
}
