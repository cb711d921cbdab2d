// The chart of the README: for each row that has a rival, how many times faster or slower we are, on a log scale.
import { figureOf, round } from "./figures.mjs";

/** The rows shown, each with a short label and its rival. */
const SHOWN = [
  ["round-trip", "Task round trip", "piscina"],
  ["burst", "Tasks in bursts", "piscina"],
  ["task-object", "Task with a small object", "postMessage"],
  ["task-records", "Task with 100,000 plain records", "postMessage"],
  ["build-and-read", "A million records from a worker", "postMessage"],
  ["index", "Query on a 100 MB index", "piscina, sending it each time"],
  ["index", "Query on a 100 MB index", "piscina, a copy in each worker"],
  ["cold-start", "Cold start", "piscina"],
  ["field", "Field arithmetic", "plain object"],
  ["churn", "Short-lived objects", "plain object"],
];

const COLOURS = { deno: "#0072b2", bun: "#e69f00", node: "#009e73" };
const WIDTH = 820, LEFT = 300, RIGHT = 760, TOP = 64, BAR = 12, GAP = 14;

function text(x, y, content, attributes = "") {
  return `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${content}</text>`;
}

function ratiosOf(row, rival, runtimes) {
  return runtimes.map((runtime) => {
    const results = row?.results[runtime] ?? {};
    return figureOf(results[rival]) / figureOf(results[row?.contenders[0]]);
  });
}

export function chart(rows, versions) {
  const runtimes = Object.keys(versions);
  const groups = SHOWN
    .map(([id, label, rival]) => ({
      label,
      rival,
      ratios: ratiosOf(rows.find((row) => row.id === id), rival, runtimes),
    }))
    .filter(({ ratios }) => ratios.some(Number.isFinite));
  const powers = groups.flatMap(({ ratios }) => ratios).filter(Number.isFinite).map(Math.log10);
  const [low, high] = [Math.floor(Math.min(-1, ...powers) - 0.3), Math.ceil(Math.max(1, ...powers))];
  const x = (power) => LEFT + (power - low) / (high - low) * (RIGHT - LEFT);
  const step = Math.max(runtimes.length, 2) * BAR + GAP;
  const bottom = TOP + groups.length * step;

  const parts = [text(16, 26, "How many times faster (right) or slower (left) sendable is", 'font-weight="600"')];
  runtimes.forEach((runtime, i) => {
    const left = 470 + 115 * i;
    parts.push(`<rect x="${left}" y="16" width="11" height="11" fill="${COLOURS[runtime]}"/>`);
    parts.push(text(left + 16, 26, versions[runtime]));
  });
  for (let power = low; power <= high; power++) {
    const stroke = power === 0 ? "#24292f" : "#d8dee4";
    parts.push(`<path d="M${x(power).toFixed(1)} ${TOP - 8}V${bottom}" stroke="${stroke}"/>`);
    const label = power === 0 ? "same" : `${round(10 ** Math.abs(power))}×`;
    parts.push(text(x(power), TOP - 14, label, 'text-anchor="middle" font-size="11" fill="#57606a"'));
  }
  groups.forEach(({ label, rival, ratios }, group) => {
    const top = TOP + group * step;
    parts.push(text(16, top + 15, label), text(16, top + 30, `against ${rival}`, 'font-size="11" fill="#57606a"'));
    ratios.forEach((ratio, i) => {
      if (!Number.isFinite(ratio)) return;
      const [from, to, y] = [x(0), x(Math.log10(ratio)), top + i * BAR];
      const box = `x="${Math.min(from, to).toFixed(1)}" y="${y}" width="${Math.abs(to - from).toFixed(1)}"`;
      parts.push(`<rect ${box} height="${BAR - 2}" fill="${COLOURS[runtimes[i]]}"/>`);
      const [at, anchor] = ratio >= 1 ? [to + 4, "start"] : [to - 4, "end"];
      parts.push(text(at, y + 9, `${round(Math.max(ratio, 1 / ratio))}×`, `font-size="10" text-anchor="${anchor}"`));
    });
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 8}" role="img"` +
    ` font-family="system-ui, sans-serif" font-size="13" fill="#24292f">`,
    "<title>sendable against its peers</title>",
    '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
    ...parts,
    "</svg>\n",
  ].join("\n");
}
