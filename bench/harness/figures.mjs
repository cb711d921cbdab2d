// From the rounds' figures to medians, ratios and verdicts. A result is `{ values }`, `{ skip }` or `{ error }`.

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function figureOf(result) {
  return result?.values?.length ? median(result.values) : undefined;
}

/** Half the range of the rounds, as a share of their median. */
export function spread(values) {
  return (Math.max(...values) - Math.min(...values)) / 2 / (median(values) || 1);
}

export function round(value) {
  return Number(value.toPrecision(value < 1000 ? 3 : 4)).toLocaleString("en-US", { maximumFractionDigits: 2 });
}

const SCALES = { ns: ["ns", "µs", "ms", "s"], bytes: ["B", "kB", "MB", "GB"], "%": ["%"] };

export function formatFigure(value, unit = "ns") {
  const names = SCALES[unit];
  const step = Math.max(0, Math.min(names.length - 1, Math.floor(Math.log10(value) / 3)));
  return `${round(value / 1000 ** step)} ${names[step]}`;
}

/** How ours compares with another figure, in words. */
export function formatRatio(ours, theirs, unit = "ns") {
  if (!ours || !theirs) return undefined;
  const [better, worse] = unit === "ns" ? ["faster", "slower"] : ["less", "more"];
  return ours <= theirs ? `${round(theirs / ours)}× ${better}` : `${round(ours / theirs)}× ${worse}`;
}

export function describeTarget(target, unit) {
  if ("atMost" in target) return `at most ${formatFigure(target.atMost, unit)}`;
  if ("within" in target) return `within ${target.within}× of ${target.against}`;
  return target.faster === 1 ? `no slower than ${target.against}` : `${target.faster}× faster than ${target.against}`;
}

/** True or false; undefined when a figure is missing. */
export function meets(target, row, results) {
  const ours = figureOf(results[row.contenders[0]]);
  const limit = "atMost" in target
    ? target.atMost
    : figureOf(results[target.against]) * (target.within ?? 1 / target.faster);
  return ours === undefined || Number.isNaN(limit) ? undefined : ours <= limit;
}

/** A whole program's figure in one variant, as a multiple of another's. Undefined when either is missing. */
export function ratioOf(results, variant, measure, against = "plain") {
  const [ours, theirs] = [results?.[variant]?.[measure], results?.[against]?.[measure]];
  return ours && theirs ? median(ours) / median(theirs) : undefined;
}
