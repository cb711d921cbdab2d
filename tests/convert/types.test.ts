// test-runtimes: deno
import { test } from "node:test";
import { binaryOf, runCommand, sourcePath, succeeded } from "../helpers/mod.ts";

test("conversions and atomics have the types of their arguments' parts", async () => {
  const fixture = sourcePath("./fixtures/types.ts", import.meta.url);
  succeeded(await runCommand([binaryOf("deno"), "check", fixture], { timeout: 110_000 }));
});
