// deno-lint-ignore-file no-explicit-any
import { test } from "node:test";
import { BusinessError, worker } from "../../../mod.ts";
import { assert, assertEquals, assertInstanceOf, assertStringIncludes, assertThrows } from "../../assert.ts";
import { countDown, createLatch, isOpen, outputOf } from "../../helpers/mod.ts";
import { start } from "./fixtures/entry/src/main/ets/start.ts";
import { startObedient, watch } from "./fixtures/host.ts";
import { Refused } from "./fixtures/model.ts";

const codeOf = (action: () => unknown, text?: string) => assertThrows(action, BusinessError, text).code;

test("terminate lets queued messages run, and then all methods throw 10200004", async () => {
  const { thread, tell, exited } = startObedient();
  const [gate, ran] = [createLatch(), createLatch()];
  tell("wait", gate);
  tell("open", ran);
  thread.terminate();
  thread.terminate();
  assertEquals(codeOf(() => thread.postMessage(1), "when PostMessage"), 10200004);
  thread.on("message", () => {});
  countDown(gate);
  assertEquals([await exited, isOpen(ran)], [0, true]);
  const calls = [
    () => thread.terminate(),
    () => thread.once("exit", () => {}),
    () => thread.off("exit"),
    () => thread.removeAllListener(),
    () => thread.dispatchEvent({ type: "x" }),
    () => thread.registerGlobalCallObject("a", {}),
    () => thread.unregisterGlobalCallObject(),
  ];
  for (const call of calls) assertEquals(codeOf(call), 10200004);
});

test("close drops queued messages and timers", async () => {
  const { tell, unread, exited } = startObedient();
  tell("close");
  tell("echo", "queued");
  assertEquals([await exited, unread], [0, ["before"]]);
});

test("process.exit in a worker gives its code, after the messages before it", async () => {
  const { tell, unread, exited } = startObedient();
  tell("echo", new SharedArrayBuffer(3));
  tell("exit", 7);
  assertEquals([await exited, unread[0].byteLength], [7, 3]);
});

test("an exception goes to the worker's onerror, then the host's, and ends the worker", async () => {
  const { thread, tell, unread, exited } = startObedient();
  let event: any;
  thread.onerror = (error) => unread.push((event = error).message);
  thread.on("error", () => unread.push("listener"));
  tell("listen");
  tell("throw", new Refused("boom"));
  assertEquals([await exited, unread], [1, ["own Error: boom", "Error: boom", "listener"]]);
  assertInstanceOf(event.error, Refused);
  assertStringIncludes(event.filename, "lifecycle.test");
  assert(event.lineno > 0 && event.colno > 0);
});

test("onAllErrors replaces onerror, and keeps the worker alive", async () => {
  const { thread, tell, ask, next, end } = startObedient();
  const nextError = () => new Promise<any>((resolve) => thread.onAllErrors = resolve);
  let onerrorCalls = 0;
  thread.onerror = () => onerrorCalls++;
  tell("listen");
  tell("uncloneable");
  assertEquals((await nextError()).error.code, 10200006);
  assertEquals(await next(), "own messageerror");
  await next();
  assertEquals([await ask("echo", "alive"), await end(), onerrorCalls], ["alive", 1, 0]);
});

test("a script that fails to load ends its worker, even with onAllErrors", async () => {
  const { thread, exited } = watch(new worker.ThreadWorker(new URL("./fixtures/broken.ts", import.meta.url)));
  const heard: unknown[] = [];
  thread.onAllErrors = (error) => heard.push(error.message);
  thread.on("error", (event) => heard.push(event.message));
  assertEquals([await exited, heard], [1, ["at the top", "RangeError: at the top"]]);
});

test("with no handler, no exception vanishes, and the process exits by itself", { timeout: 30_000 }, async () => {
  assertEquals((await outputOf(new URL("./fixtures/unheard.ts", import.meta.url))).split("\n"), [
    "uncaught in a method",
    "returned undefined",
    "warning Uncaught exception in a ThreadWorker: Error: throwLater",
    "warning Unhandled rejection in a ThreadWorker: Error: reject",
    "onAllErrors late",
    "uncaught in a handler",
    "exit 1",
  ]);
});

test("a script is found from its caller, in each of ArkTS's forms", { timeout: 30_000 }, async () => {
  const forms = ["./workers/hello.ets", "workers/hello", "entry/ets/workers/hello.ets", "@har/ets/workers/hello.js"];
  for (const script of forms) {
    const { unread, exited } = watch(start(script));
    assertEquals([await exited, unread], [0, ["hello"]]);
  }
  for (const script of ["./hello.ets", "./workers", "entry/ets/none.ets", "", "file:///no/such/file.js"]) {
    assertEquals(codeOf(() => start(script), "The worker file path is invalid"), 10200007);
  }
});

test("the property runs first, then listeners in order, each once", async () => {
  const { thread, ask, end } = startObedient();
  const heard: string[] = [];
  function always(this: unknown) {
    heard.push(this === thread ? "always" : "wrong this");
  }
  thread.on("messageerror", always);
  thread.once("messageerror", () => heard.push("once"));
  thread.addEventListener("messageerror", always);
  thread.onmessageerror = () => heard.push("property");
  for (let i = 0; i < 2; i++) assert(thread.dispatchEvent({ type: "messageerror" }));
  thread.off("messageerror", always);
  thread.dispatchEvent({ type: "messageerror" });
  assertEquals(heard, ["property", "always", "once", "property", "always", "property"]);
  assertEquals(await ask("events"), ["once", "always", "always"]);
  await end();
});

test("wrong arguments throw 401", async () => {
  const { end, ...started } = startObedient();
  const thread = started.thread as any;
  const ThreadWorker = worker.ThreadWorker as any;
  const cases: [() => unknown, string][] = [
    [() => new ThreadWorker(), "the number of parameters"],
    [() => new ThreadWorker(1), "first param must be string"],
    [() => new ThreadWorker("a", { name: 1 }), "name must be string"],
    [() => new ThreadWorker("a", { type: "module" }), "must be classic"],
    [() => new ThreadWorker("a", { priority: 9 }), "priority value is invalid"],
    [() => thread.postMessage(), "must be not null"],
    [() => thread.postMessage(1, "list"), "must be an array"],
    [() => thread.postMessage(1, new ArrayBuffer(1)), "must be an array"],
    [() => thread.on("a"), "not less than 2"],
    [() => thread.once(1, () => {}), "must be string"],
    [() => thread.addEventListener("a", 1), "must be callable"],
    [() => thread.off("a", 1), "must be callable"],
    [() => thread.dispatchEvent({}), "event type must be string"],
    [() => thread.registerGlobalCallObject("a"), "must be 2"],
    [() => thread.unregisterGlobalCallObject(1), "must be string"],
  ];
  for (const [call, text] of cases) assertEquals(codeOf(call, text), 401);
  await end();
});
