import { expose, isHostThread, parallel, Sendable } from "../../../mod.ts";

class Cell extends Sendable({ n: 1 }) {
  double() {
    return this.n *= 2;
  }
}
const double = (cell) => cell.double();
expose(import.meta, { Cell, double });

if (isHostThread) {
  console.log("top level");
  console.log(String(await parallel.run(double, new Cell())));
}
