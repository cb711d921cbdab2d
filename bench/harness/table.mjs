import { describeTarget, figureOf, formatFigure, formatRatio, meets, spread } from "./figures.mjs";

function markdownTable(lines) {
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

/** One row's figures. `versions` names each runtime's column. A ratio says how the first contender compares. */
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

/** Every target on one line, with the figure that decides it. */
export function targetTable(rows, versions) {
  const lines = rows.flatMap((row) =>
    (row.targets ?? []).map((target) => {
      const cells = Object.keys(versions).map((runtime) => {
        const results = row.results[runtime] ?? {};
        const isMet = meets(target, row, results);
        if (isMet === undefined) return "";
        const ours = figureOf(results[row.contenders[0]]);
        const text = formatRatio(ours, figureOf(results[target.against]), row.unit) ?? formatFigure(ours, row.unit);
        return isMet ? text : `**missed:** ${text}`;
      });
      return [row.title, describeTarget(target, row.unit), ...cells];
    })
  );
  return markdownTable([["Work", "Target", ...Object.values(versions)], ...lines]);
}
