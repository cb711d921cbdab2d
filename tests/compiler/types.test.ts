// test-runtimes: node
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { assertEquals } from "../assert.ts";
import { projectRoot, runCommand, tempFolder } from "../helpers/mod.ts";

const program = `
  import { ArkTSUtils, collections, HashMap, lang, MessageEvents, taskpool, worker } from "@kit.ArkTS";
  import { JSON, ThreadWorkerPriority, util } from "@kit.ArkTS";
  import emitter from "@ohos.events.emitter";
  import { BusinessError } from "@kit.BasicServicesKit";
  import { hilog } from "@kit.PerformanceAnalysisKit";
  import { errorManager } from "@kit.AbilityKit";
  import pool from "@ohos.taskpool";
  import threads, { ThreadWorkerGlobalScope } from "@ohos.worker";
  import shared from "@arkts.collections";

  @Sendable
  class Box implements lang.ISendable {
    items: collections.Array<number> = new shared.Array<number>();
    lock: ArkTSUtils.locks.AsyncLock = new ArkTSUtils.locks.AsyncLock();
    others: collections.Map<string, Box> = new collections.Map<string, Box>();
  }
  function size(box: Box): number {
    "use concurrent";
    return box.items.length;
  }
  const task: taskpool.Task = new pool.Task(size, new Box());
  taskpool.execute(task).catch((e: BusinessError) => hilog.error(0, "tag", "%{public}d", e.code));
  const port: ThreadWorkerGlobalScope = threads.workerPort;
  port.onmessage = (event: MessageEvents) => new worker.ThreadWorker(event.data);
  errorManager.on("unhandledRejection", (reason: Error) => new HashMap<string, Error>().set("last", reason));
  const priority: ThreadWorkerPriority = ThreadWorkerPriority.LOW;
  const decoder: util.TextDecoder = util.TextDecoder.create("utf-8");
  const text = decoder.decodeToString(new util.Base64Helper().decodeSync("MQ=="));
  emitter.on({ eventId: 1 }, (event: emitter.EventData) => event.data?.id);
  emitter.emit("id", { data: { priority, id: JSON.parse(text, undefined, { bigIntMode: JSON.BigIntMode.DEFAULT }) } });
  // @ts-expect-error: the modules have real types.
  new Box().items.push("one");
`;

test("the ambient declarations let TypeScript accept ArkTS's modules and @Sendable", async () => {
  const compilerOptions = {
    paths: { "sendable/arkts": [join(projectRoot, "arkts.ts")] },
    typeRoots: [join(projectRoot, "node_modules", "@types")],
  };
  const files = ["main.ts", join(projectRoot, "src", "arkts", "ambient.d.ts")];
  const { path } = tempFolder({
    "main.ts": program,
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ extends: join(projectRoot, "tsconfig.json"), compilerOptions, files }),
  });
  const tsc = join(projectRoot, "node_modules", "typescript", "lib", "tsc.js");
  const { stdout, stderr } = await runCommand([process.execPath, tsc, "--project", path], { timeout: 110_000 });
  // The library's own source is checked elsewhere.
  assertEquals(stdout.split("\n").filter((line) => /^\S/.test(line) && !/^src\/(?!arkts)/.test(line)), []);
  assertEquals(stderr, "");
});
