// What becomes of the timers and I/O that a task leaves pending, when its thread has to end.
// test-timeout: 120
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { assertEquals, assertMatch, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { runProgram, tempFolder } from "../helpers/mod.ts";

const run = (...args) => runProgram(new URL("./programs/leftovers.ts", import.meta.url), { args });
const quietly = (stdout) => ({ stdout, stderr: "", code: 0, signal: null });

for (const ending of ["exit", "shutdown", "recycle"]) {
  test(`a write on a timer is finished before the ${ending}`, async () => {
    const file = join(tempFolder().path, "log");
    assertEquals(await run("write", ending, file), quietly(""));
    assertEquals(readFileSync(file, "utf8"), "ab");
  });
}

test("an interval and an idle connection are not waited for", async () => {
  const server = createServer((socket) => socket.on("error", () => {}).resume());
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    // A wait for them would end in a warning.
    assertEquals(await run("idle", "exit", String(server.address().port)), quietly(""));
  } finally {
    server.close();
  }
});

test("a warning names what was cut off", async () => {
  const [late, endless] = await Promise.all([run("late", "exit"), run("endless", "shutdown")]);
  assertEquals([late.code, late.stdout, endless.code], [0, "", 0]);
  assertMatch(late.stderr, /ERR_WORK_CUT_OFF.*a timer that was due in \d+ s/);
  assertMatch(endless.stderr, /ERR_WORK_CUT_OFF.*timers or I\/O/);
});

test("an error in that work fails the process", async () => {
  const { code, stderr } = await run("throws", "exit");
  assertNotEquals(code, 0);
  assertStringIncludes(stderr, "the write failed");
});

test("thread-local values are disposed of after it", async () => {
  for (const ending of ["exit", "shutdown"]) {
    assertEquals(await run("local", ending), quietly("disposed of first,second\n"));
  }
});
