// Runs one test file in a process of its own and says what became of its tests. All three runners write JUnit XML.
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "./project.mjs";
import { binary, capture, RUNTIMES } from "./runtimes.mjs";
import { mirrored } from "./transpile.mjs";

const DEFAULT_SECONDS = 120;

/** A file asks for special treatment with lines such as `// test-timeout: 300` and `// test-runtimes: node`. */
export function directive(path, name) {
  return readFileSync(join(root, path), "utf8").match(new RegExp(`^// test-${name}: (.+)$`, "m"))?.[1].trim();
}

function testCommand(runtime, path, report, { seconds, name, denoFlags = [] }) {
  const only = (flag) => name === undefined ? [] : [`${flag}=${name}`];
  switch (runtime) {
    case "deno":
      return ["test", "--allow-all", "--no-check", `--junit-path=${report}`, ...denoFlags, ...only("--filter"), path];
    case "bun":
      return [
        "test",
        `--timeout=${seconds * 1000}`,
        "--reporter=junit",
        `--reporter-outfile=${report}`,
        ...only("--test-name-pattern"),
        `./${path}`,
      ];
    default:
      return [
        "--enable-source-maps",
        "--test-reporter=spec",
        "--test-reporter-destination=stdout",
        "--test-reporter=junit",
        `--test-reporter-destination=${report}`,
        ...only("--test-name-pattern"),
        mirrored(path),
      ];
  }
}

function readCases(xml) {
  const pattern = /<testcase((?:\s+[\w-]+="[^"]*")*)\s*(?:\/>|>([\s\S]*?)<\/testcase>)/g;
  const cases = [...xml.matchAll(pattern)].map(([, attributes, body = ""]) => ({
    name: attributes.match(/\sname="([^"]*)"/)[1],
    failure: body.match(/<(?:failure|error)\b[^>]*?\smessage="([^"]*)"/)?.[1] ?? "",
    state: /<(failure|error)\b/.test(body) ? "failed" : /<skipped\b/.test(body) ? "skipped" : "passed",
  }));
  // Deno lists a suite as a test beside its members.
  return cases.filter(({ name }) => !cases.some((other) => other.name.startsWith(`${name} &gt; `)));
}

function findFault({ timedOut, code, signal }, counts, { seconds, name }) {
  if (timedOut) return `did not end within ${seconds} s`;
  if (counts.failed > 0) return undefined;
  if (code !== 0) return `ended with ${signal ?? `code ${code}`}`;
  if (counts.passed + counts.skipped === 0 && name === undefined) return "ran no test";
}

/**
 * Gives `{ passed, failed, skipped, skips, failures, output }`, where `failures` has a line for each. A crash, a hang or
 * an empty file is one failure.
 */
export async function runTestFile(runtime, path, options = {}) {
  const seconds = options.seconds ?? Number(directive(path, "timeout") ?? DEFAULT_SECONDS);
  const settings = { ...options, seconds };
  const folder = mkdtempSync(join(tmpdir(), "sendable-report-"));
  const [report, reasons] = [join(folder, "junit.xml"), join(folder, "skips.txt")];
  const read = (file) => existsSync(file) ? readFileSync(file, "utf8") : "";
  const env = Object.fromEntries(RUNTIMES.map((name) => [`SENDABLE_${name.toUpperCase()}`, binary(name)]));
  const run = await capture([binary(runtime), ...testCommand(runtime, path, report, settings)], {
    seconds,
    env: { ...env, SENDABLE_SKIP_LOG: reasons, SENDABLE_TEMP: folder, NODE_TEST_CONTEXT: undefined },
  });
  const cases = readCases(read(report));
  const named = (state) => cases.filter((test) => test.state === state).map((test) => test.name);
  const counts = { passed: named("passed").length, failed: named("failed").length, skipped: named("skipped").length };
  if (options.name !== undefined) counts.skipped = 0;
  const given = [...new Set(read(reasons).split("\n").filter(Boolean))];
  rmSync(folder, { recursive: true, force: true });
  const fault = findFault(run, counts, settings);
  const failures = cases.filter(({ state }) => state === "failed")
    .map(({ name, failure }) => `${name}: ${failure.replace(/\s+/g, " ").slice(0, 400)}`);
  if (fault) failures.push(fault);
  const skips = given.length > 0 ? given : named("skipped");
  return { ...counts, failed: failures.length, skips, failures, output: run.output };
}
