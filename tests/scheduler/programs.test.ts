// How whole programs begin, print and end.
import { test } from "node:test";
import { assertEquals, assertNotEquals, assertStringIncludes } from "../assert.ts";
import { outputOf, runProgram } from "../helpers/mod.ts";

const MAIN = new URL("./programs/main.ts", import.meta.url);
const linesOf = async (...args) => (await outputOf(MAIN, { args })).split("\n").map((line) => JSON.parse(line));

test("importing starts no thread", async () => {
  const output = await outputOf(new URL("./programs/import_only.ts", import.meta.url));
  assertEquals(JSON.parse(output), { startedBefore: 0, startedSince: true });
});

test("the process stays for a task that nobody awaits, and then exits", async () => {
  assertEquals(await linesOf("wait"), ["waited"]);
});

test("fake timers stop neither a task nor the process's exit", async () => {
  assertEquals(await linesOf("fakeTimers"), ["ran"]);
});

test("the process stays for a task's own subtask", async () => {
  assertEquals(await outputOf(MAIN, { args: ["subtask"] }), "subtask waited");
});

test("the process does not stay for a task that has timed out or been cut off, or a stream that nobody reads", async () => {
  assertEquals(await linesOf("timeout"), ["ERR_TIMEOUT"]);
  assertEquals(await linesOf("shutdown"), ["ERR_POOL_SHUTDOWN"]);
  assertEquals(await linesOf("stream"), [{ value: 1, done: false }]);
});

test("a worker's lines all appear, before its result", async () => {
  const { stdout, stderr } = await runProgram(MAIN, { args: ["chatter"] });
  const lines = stdout.trim().split("\n");
  assertEquals([lines.length, lines.at(-1), stderr.trim()], [2001, '"result"', "to stderr"]);
  assertEquals(lines.slice(0, -1).filter((line, n) => !line.startsWith(`line ${n} {`)), []);
});

test("a timer that a task leaves fires while the host is blocked", async () => {
  assertEquals(await outputOf(MAIN, { args: ["timer"] }), "timer fired");
});

test("a task sees the program's arguments", async () => {
  assertEquals(await linesOf("arguments", "a b", "--flag"), [["arguments", "a b", "--flag"]]);
});

test("stray errors reach the host's handlers whole, and fail no task", async () => {
  assertEquals(await linesOf("handlers"), [
    [null, "waited"],
    ["TypeError", "E_STRAY", "nobody caught this"],
    [null, "waited"],
    ["RangeError", null, "thrown late"],
  ]);
});

test("a rejection that the last task leaves unhandled fails the process", async () => {
  const { code, stderr } = await runProgram(MAIN, { args: ["rejection"] });
  assertNotEquals(code, 0);
  assertStringIncludes(stderr, "nobody caught this");
});

test("a module that fails to load rejects its tasks with the cause, and the pool goes on", async () => {
  const cause = ["SyntaxError", "E_CONFIG", "no configuration here"];
  assertEquals(await linesOf("broken"), [cause, cause, "waited"]);
});

test("a module that throws after it has exposed its tasks runs none of them, nor does one that imports it", async () => {
  const cause = ["SyntaxError", "E_CONFIG", "no configuration here"];
  assertEquals(await linesOf("brokenLate"), [cause, cause, cause, cause, "waited"]);
});

test("a module that found the heap full as it loaded is loaded again once there is room", async () => {
  const expected = [new Array(3).fill("ERR_HEAP_FULL"), 16 * 2 ** 20];
  assertEquals(await linesOf("hungry"), expected);
  assertEquals(await linesOf("hungry", "preload"), expected);
});

test("a module may await at its top level", async () => {
  assertEquals(await linesOf("slow"), ["loaded"]);
});

test("preloaded modules run before the next task, and their failure is the task's", async () => {
  assertEquals(await linesOf("preload"), [[null], ["yes"], ["SyntaxError", "E_CONFIG", "no configuration here"]]);
});

test("a guarded entry file holds its own tasks and classes", async () => {
  assertEquals(await outputOf(new URL("./programs/guarded.ts", import.meta.url)), "top level\n2");
});

test("an unguarded entry file is refused before any of it runs twice", async () => {
  assertEquals(await outputOf(new URL("./programs/unguarded.ts", import.meta.url)), "top level\nERR_UNGUARDED_ENTRY");
});

test("a task module that submits as it loads is refused, rather than forking without end", async () => {
  assertEquals(await linesOf("eager"), ["ERR_UNGUARDED_ENTRY"]);
});
