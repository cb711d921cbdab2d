// The chart of the README: each whole program's wall time as a multiple of its plain version's, a panel for each runtime.
import { ratioOf } from "./figures.mjs";

const SHOWN = [
  { variant: "advised", label: "sendable, as the manual advises", colour: "#0072b2" },
  { variant: "piscina", label: "piscina", colour: "#e69f00" },
  { variant: "first_draft", label: "sendable, with shared objects everywhere", colour: "#8c959f" },
];

const WIDTH = 860, LEFT = 200, TOP = 100, BAR = 12, GAP = 12;
/** Bars end at this ratio. A longer one is cut short and ends in a point, and its label gives the whole figure. */
const LONGEST = 2;

function text(x, y, content, attributes = "") {
  return `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${content}</text>`;
}

function bar(left, top, unit, ratio, colour) {
  const length = Math.min(ratio, LONGEST) * unit, point = ratio > LONGEST ? 5 : 0, half = BAR / 2 - 1;
  return `<path d="M${left} ${top}h${
    length.toFixed(1)
  }l${point} ${half}l${-point} ${half}H${left}z" fill="${colour}"/>` +
    text(left + length + point + 4, top + 9, ratio.toFixed(ratio < 10 ? 2 : 0), 'font-size="10" class="halo"');
}

export function chart(programs, versions) {
  const panel = Math.floor((WIDTH - LEFT) / Object.keys(versions).length), unit = (panel - 50) / LONGEST;
  const step = SHOWN.length * BAR + GAP, bottom = TOP + programs.length * step;
  const parts = [
    text(16, 26, "Time of whole programs, where one plain thread takes 1. Shorter is better", 'font-weight="600"'),
  ];
  let legend = 16;
  for (const { label, colour } of SHOWN) {
    parts.push(`<rect x="${legend}" y="39" width="11" height="11" fill="${colour}"/>`, text(legend + 16, 49, label));
    legend += 44 + 6.2 * label.length;
  }
  programs.forEach(({ title }, line) => parts.push(text(16, TOP + line * step + 21, title)));
  Object.entries(versions).forEach(([runtime, version], column) => {
    const left = LEFT + column * panel;
    parts.push(
      text(left, TOP - 24, version, 'font-weight="600"'),
      text(left + unit, TOP - 9, "one thread", 'text-anchor="middle" font-size="10" fill="#57606a"'),
      `<path d="M${left + unit} ${TOP - 5}V${bottom - GAP + 3}" stroke="#57606a" stroke-dasharray="2 2"/>`,
    );
    programs.forEach(({ results }, line) => {
      SHOWN.forEach(({ variant, colour }, i) => {
        const ratio = ratioOf(results[runtime], variant, "wall");
        if (ratio !== undefined) parts.push(bar(left, TOP + line * step + i * BAR, unit, ratio, colour));
      });
    });
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 4}" role="img"` +
    ` font-family="system-ui, sans-serif" font-size="13" fill="#24292f">`,
    "<title>Whole programs with sendable and with piscina, against one plain thread</title>",
    "<style>.halo { stroke: #fff; stroke-width: 3px; paint-order: stroke }</style>",
    '<rect width="100%" height="100%" rx="6" fill="#fff"/>',
    ...parts,
    "</svg>\n",
  ].join("\n");
}
