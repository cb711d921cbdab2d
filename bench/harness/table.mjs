// The benchmark's tables, in Markdown. `versions` names each runtime's column.
import { describeTarget, figureOf, formatFigure, formatRatio, median, meets, ratioOf, spread } from "./figures.mjs";

export function markdownTable(lines) {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((cells) => cells[column].length)));
  const rule = widths.map((width) => "-".repeat(width));
  return [lines[0], rule, ...lines.slice(1)]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`).join("\n");
}

function cell(row, results = {}, name) {
  const result = results[name];
  const figure = figureOf(result);
  if (figure === undefined) return result?.error ? "failed" : result?.skip ?? "";
  const range = result.values.length > 1 ? ` ±${Math.round(100 * spread(result.values))}%` : "";
  const [ours] = row.contenders;
  const ratio = name === ours ? undefined : formatRatio(figureOf(results[ours]), figure, row.unit);
  return `${formatFigure(figure, row.unit)}${range}${ratio ? ` (ours: ${ratio})` : ""}`;
}

function verdict(target, row, results = {}) {
  return { true: "met", false: "**missed**", undefined: "" }[meets(target, row, results)];
}

/** One row's figures. A ratio says how the first contender compares. */
export function rowTable(row, versions) {
  const line = (label, fill) => [label, ...Object.keys(versions).map((runtime) => fill(row.results[runtime]))];
  return markdownTable([
    [`\`${row.id}\``, ...Object.values(versions)],
    ...row.contenders.map((name) => line(name, (results) => cell(row, results, name))),
    ...(row.targets ?? []).map((target) => {
      return line(`Target: ${describeTarget(target, row.unit)}`, (results) => verdict(target, row, results));
    }),
  ]);
}

/** Rows in brief: a line for each target, or else for the first rival. */
export function briefRowTable(rows, versions) {
  const lines = rows.flatMap((row) =>
    (row.targets ?? [undefined]).map((target) => {
      const rival = target === undefined ? row.contenders[1] : target.against;
      const cells = Object.keys(versions).map((runtime) => {
        const results = row.results[runtime] ?? {};
        const ours = figureOf(results[row.contenders[0]]);
        if (ours === undefined) return "";
        const ratio = formatRatio(ours, figureOf(results[rival]), row.unit);
        const text = formatFigure(ours, row.unit) + (ratio ? `, ${ratio}` : "");
        return target && meets(target, row, results) === false ? `**${text}**` : text;
      });
      const comparison = target ? `Target: ${describeTarget(target, row.unit)}` : rival ?? "";
      return [`\`${row.id}\``, row.title, comparison, ...cells];
    })
  );
  return markdownTable([["Row", "Work", "Compared with", ...Object.values(versions)], ...lines]);
}

const variantName = (variant) => variant === "lean" ? "first draft, lean" : variant.replace("_", " ");
const twoPlaces = (ratio) => ratio.toFixed(ratio < 10 ? 2 : 1);

/** Each variant's wall time with its ratio to the plain version's, its CPU time, and its peak memory. */
export function programTable(programs, versions) {
  function figures(results, variant) {
    if (results?.[variant] === undefined) return "";
    const { wall, cpu, memory } = results[variant];
    const ratio = variant === "plain" ? undefined : ratioOf(results, variant, "wall");
    const seconds = (values) => `${twoPlaces(median(values) / 1e9)} s`;
    return `${seconds(wall)}${ratio ? ` (${twoPlaces(ratio)})` : ""}, ${seconds(cpu)}, ${
      Math.round(median(memory) / 1e6)
    } MB`;
  }
  const lines = programs.flatMap(({ id, variants, results }) =>
    variants.map((variant, i) => [
      i === 0 ? `\`${id}\`` : "",
      variantName(variant),
      ...Object.keys(versions).map((runtime) => figures(results[runtime], variant)),
    ])
  );
  return markdownTable([["Program", "Variant", ...Object.values(versions)], ...lines]);
}

/** The advised variant's wall time as a multiple of the plain one's, with piscina's in brackets. */
export function headlineTable(programs, versions) {
  const lines = programs.map(({ title, results }) => [
    title,
    ...Object.keys(versions).map((runtime) => {
      const [ours, theirs] = ["advised", "piscina"].map((variant) => ratioOf(results[runtime], variant, "wall"));
      return `${ours ? twoPlaces(ours) : ""}${theirs ? ` (${twoPlaces(theirs)})` : ""}`;
    }),
  ]);
  return markdownTable([["Program", ...Object.values(versions)], ...lines]);
}

const MEASURES = { wall: "wall time", cpu: "CPU time", memory: "peak memory" };

/** Each target of the programs, with the ratio that decides it. A missed one is in bold. */
export function programTargetTable(programs, versions) {
  const lines = programs.flatMap(({ id, targets, results }) =>
    targets.map(({ variant, measure, atMost, against }) => [
      `\`${id}\``,
      `${variantName(variant)}: ${MEASURES[measure]} at most ${Number(atMost.toFixed(2))} of ${against}'s`,
      ...Object.keys(versions).map((runtime) => {
        const ratio = ratioOf(results[runtime], variant, measure, against);
        return ratio === undefined ? "" : ratio <= atMost ? twoPlaces(ratio) : `**${twoPlaces(ratio)}, missed**`;
      }),
    ])
  );
  return markdownTable([["Program", "Target", ...Object.values(versions)], ...lines]);
}
