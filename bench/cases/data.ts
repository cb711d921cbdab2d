// JSON, parsed into the shared heap.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Row, Timed } from "../harness/row.ts";

interface Compatibility {
  api: { AbortController: { __compat: { support: { chrome: { version_added: string } } } } };
}

/** MDN's browser compatibility data (CC0): 20 MB, of thousands of shapes. */
function parsing(parse: (text: string) => Compatibility): Timed<string> {
  const text = readFileSync(createRequire(import.meta.url).resolve("@mdn/browser-compat-data"), "utf8");
  return { expected: "66", run: () => parse(text).api.AbortController.__compat.support.chrome.version_added };
}

export default [
  {
    id: "ason-parse",
    title: "`ASON.parse` of MDN's browser compatibility data, 20 MB",
    targets: [{ against: "JSON.parse", within: 3 }],
    contenders: {
      "sendable": async () => parsing((await import("sendable")).ArkTSUtils.ASON.parse),
      "JSON.parse": () => parsing(JSON.parse),
    },
  },
] satisfies Row[];
