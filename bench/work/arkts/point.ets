@Sendable
export class Point {
  x: number = 0.5
  y: number = 1
}
