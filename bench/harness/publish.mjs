// Keeps the figures in bench/results.json, and writes the tables and the chart of the docs from them.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, type } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { readJson, root } from "../../scripts/lib/project.mjs";
import { binary } from "../../scripts/lib/runtimes.mjs";
import { chart } from "./chart.mjs";
import { isHoldTime, manyCoresTable } from "./many_cores.mjs";
import { briefRowTable, headlineTable, programTable, programTargetTable } from "./table.mjs";

const RESULTS = "bench/results.json";
const PAGES = ["README.md", "docs/performance.md"];

function describeMachine() {
  return `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${type()} ${process.arch}`;
}

// A partial run replaces whole columns of whole programs and rows, so that each ratio still comes from one run. Figures
// from another machine or another version of a runtime are dropped.
function withStored(entries, stored, versions) {
  return entries.map((entry) => {
    const earlier = Object.entries(stored.results[entry.id] ?? {})
      .filter(([runtime]) => stored.versions[runtime] === versions[runtime]);
    return { ...entry, results: { ...Object.fromEntries(earlier), ...entry.results } };
  }).filter(({ results }) => Object.keys(results).length > 0);
}

/** Replaces what stands between `<!-- bench: NAME -->` and `<!-- end -->`. */
function fillPage(path, sections) {
  const page = readFileSync(join(root, path), "utf8")
    .replace(
      /(<!-- bench: (\w+) -->\n)[\s\S]*?(<!-- end -->)/g,
      (_, from, name, to) => `${from}\n${sections[name]}\n\n${to}`,
    );
  writeFileSync(join(root, path), page);
  spawnSync(binary("deno"), ["fmt", "--quiet", path], { cwd: root, stdio: "inherit" });
}

export function publish(measured, measuredVersions) {
  const machine = describeMachine();
  const last = existsSync(join(root, RESULTS)) ? readJson(RESULTS) : undefined;
  const stored = last?.machine === machine ? last : { versions: {}, results: {} };
  const versions = { ...stored.versions, ...measuredVersions };
  const programs = withStored(measured.programs, stored, versions), rows = withStored(measured.rows, stored, versions);

  const lines = [...programs, ...rows].map(({ id, results }) => `"${id}":${JSON.stringify(results)}`).join(",\n");
  const head = JSON.stringify({ machine, versions }).slice(0, -1);
  writeFileSync(join(root, RESULTS), `${head},"results":{\n${lines}\n}}\n`);
  writeFileSync(join(root, "docs/performance.svg"), chart(programs, versions));
  const sections = {
    headline: headlineTable(programs, versions),
    machine: `Measured on ${machine}.`,
    programs: programTable(programs, versions),
    targets: programTargetTable(programs, versions),
    rows: briefRowTable(rows.filter((row) => !isHoldTime(row)), versions),
    cores: manyCoresTable(rows),
  };
  for (const path of PAGES) fillPage(path, sections);
}
