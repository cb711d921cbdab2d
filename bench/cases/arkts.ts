// What compiled ArkTS costs beside the same program written for the library.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { check, quick, type Row, runtime, type Trial } from "../harness/row.ts";

/** From starting a process to its first line of output. The first run, which fills the caches, is not counted. */
function firstResult(program: URL, preload?: string): Trial {
  const config = fileURLToPath(new URL("../../deno.json", import.meta.url));
  const flags = runtime === "deno" ? ["run", "--allow-all", "--quiet", "--config", config] : [];
  if (preload) flags.push(...runtime === "bun" ? ["--preload", fileURLToPath(preload)] : ["--import", preload]);
  async function time(): Promise<number> {
    const began = performance.now();
    // Away from the checkout, whose bunfig.toml would preload the compiler for both.
    const child = spawn(process.execPath, [...flags, fileURLToPath(program)], { cwd: tmpdir() });
    const exited = once(child, "close");
    const [output] = await Promise.race([once(child.stdout, "data"), exited]);
    const elapsed = performance.now() - began;
    await exited;
    check(String(output).trim(), "2");
    return elapsed * 1e6;
  }
  return {
    async measure() {
      await time();
      const times = [];
      for (let run = 0; run < (quick ? 1 : 5); run++) times.push(await time());
      return Math.min(...times);
    },
  };
}

export default [
  {
    id: "arkts-start",
    title: "From starting a small `.ets` program to its first result, with a warm cache",
    targets: [{ against: "plain program", within: 2 }],
    contenders: {
      sendable: () =>
        firstResult(new URL("../work/arkts/main.ets", import.meta.url), import.meta.resolve("sendable/register")),
      "plain program": () => firstResult(new URL("../work/arkts/plain_main.ts", import.meta.url)),
    },
  },
] satisfies Row[];
