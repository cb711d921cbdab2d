// Keeps the figures in bench/results.json, and writes the tables and the chart of docs/performance.md from them.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, type } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { readJson, root } from "../../scripts/lib/project.mjs";
import { binary } from "../../scripts/lib/runtimes.mjs";
import { chart } from "./chart.mjs";
import { rowTable, targetTable } from "./table.mjs";

const RESULTS = "bench/results.json";
const PAGE = "docs/performance.md";
const GENERATED = /(<!-- written by npm run bench -->\n)[\s\S]*(<!-- end -->)/;

function describeMachine() {
  return `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${type()} ${process.arch}`;
}

// A partial run replaces whole columns of whole rows, so that each ratio still comes from one run. Figures from
// another machine or another version of a runtime are dropped.
function merge(rows, versions, machine) {
  const stored = existsSync(join(root, RESULTS)) ? readJson(RESULTS) : undefined;
  if (stored?.machine !== machine) return { versions, rows };
  const merged = { ...stored.versions, ...versions };
  return {
    versions: merged,
    rows: rows.map((row) => {
      const earlier = Object.entries(stored.rows.find(({ id }) => id === row.id)?.results ?? {})
        .filter(([runtime]) => stored.versions[runtime] === merged[runtime]);
      return { ...row, results: { ...Object.fromEntries(earlier), ...row.results } };
    }),
  };
}

export function publish(allRows, measuredVersions) {
  const machine = describeMachine();
  const merged = merge(allRows, measuredVersions, machine);
  const rows = merged.rows.filter((row) => Object.keys(row.results).length > 0);
  const { versions } = merged;
  const lines = rows.map(({ id, results }) => JSON.stringify({ id, results })).join(",\n");
  const head = JSON.stringify({ machine, versions }).slice(0, -1);
  writeFileSync(join(root, RESULTS), `${head},"rows":[\n${lines}\n]}\n`);
  writeFileSync(join(root, "docs/performance.svg"), chart(rows, versions));

  const sections = [
    `Measured on ${machine}.`,
    "## Targets",
    targetTable(rows, versions),
    "## Every figure",
    ...rows.flatMap((row) => [`### ${row.title}`, rowTable(row, versions)]),
  ];
  const page = readFileSync(join(root, PAGE), "utf8");
  writeFileSync(
    join(root, PAGE),
    page.replace(GENERATED, (_, from, to) => `${from}\n${sections.join("\n\n")}\n\n${to}`),
  );
  spawnSync(binary("deno"), ["fmt", "--quiet", PAGE], { cwd: root, stdio: "inherit" });
}
