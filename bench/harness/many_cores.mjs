// The calculation of docs/performance.md: the task size below which each point of contention limits a large machine.
import { figureOf, formatFigure } from "./figures.mjs";
import { markdownTable } from "./table.mjs";

/** In nanoseconds. The row `line-transfer` gives less when both of its threads run on one die. */
const LINE_TRANSFER = 150;
const CORES = [16, 64];

/** `lines` counts the cache lines that another core will have written last. `row` times the point with no contention. */
const POINTS = [
  { name: "The queues' lock: one pick and one finish", each: "Task", lines: 7, row: "hold-queues" },
  { name: "The inbox's compare-exchange", each: "Task", lines: 1 },
  { name: "A completion queue's compare-exchange", each: "Task", lines: 1 },
  { name: "The counter of task ids", each: "Task with options", lines: 1 },
  { name: "One thread that submits every task", each: "Task", lines: 2, row: "hold-submitter" },
  { name: "The same, with a timeout for each", each: "Task", lines: 2, row: "hold-submitter", contender: 1 },
  { name: "The allocator's lock", each: "32 KiB allocated", lines: 3, row: "hold-allocator" },
  { name: "The collector's pause, beside a million objects", each: "KiB allocated", lines: 0, row: "hold-collector" },
];

/** Whether a row's figures belong in this table. */
export function isHoldTime({ id }) {
  return POINTS.some(({ row }) => row === id);
}

/** The figure of the slowest runtime, or NaN if the row has not been measured. */
function slowest(row, contender = 0) {
  if (row === undefined) return NaN;
  return Math.max(...Object.values(row.results).map((results) => figureOf(results[row.contenders[contender]])));
}

export function manyCoresTable(rows) {
  const format = (time) => time > 0 ? formatFigure(Number(time.toPrecision(2))) : "";
  const lines = POINTS.map(({ name, each, lines, row, contender }) => {
    const measured = row === undefined ? 0 : slowest(rows.find(({ id }) => id === row), contender);
    const limits = CORES.map((cores) => format(cores * (measured + lines * LINE_TRANSFER)));
    return [name, each, format(measured), `${lines || ""}`, ...limits];
  });
  const limitHeads = CORES.map((cores) => `Limits ${cores} cores below`);
  return markdownTable([["Point", "Occupied for each", "Measured", "Lines", ...limitHeads], ...lines]);
}
