import { once } from "node:events";
import { test } from "node:test";
import { configure, parallel, transfer } from "../../mod.ts";
import { assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { runtime } from "../helpers/mod.ts";
import { frames, greet, lengthOf, lengthsHere, render, renderLater, streamOf } from "./fixtures/transfers.ts";

configure({ maxThreads: 1 });

test("a result's listed buffers are moved, small or large, and the others are copied", async () => {
  for (const [task, size] of [[render, 16], [renderLater, 9 * 2 ** 20]]) {
    const { image: { moved }, copied } = await parallel.run(task, size);
    assertEquals([moved.length, moved.at(-1), copied.length, copied.at(-1)], [size, 1, size, 2]);
    assertEquals(await parallel.run(lengthsHere), [0, size]);
  }
});

test("so are those of map, mapStream and stream", async () => {
  const results = await parallel.map(render, [4, 4]);
  for await (const result of parallel.mapStream(render, [4])) results.push(result);
  for await (const result of parallel.stream(frames, 1)) results.push(result);
  assertEquals(results.map(lengthOf), [4, 4, 4, 4]);
  assertEquals(await parallel.run(lengthsHere), [0, 4, 0, 4, 0, 4, 0, 4]);
});

test("a port is moved", async () => {
  const { port } = await parallel.run(greet, "hello");
  assertEquals(await once(port, "message"), ["hello"]);
  port.close();
});

test("a stream is moved, or refused where the runtime cannot move it", async () => {
  if (runtime === "bun") return void await assertRejects(() => parallel.run(streamOf, ""), Error, "cannot transfer");
  assertEquals(await new Response(await parallel.run(streamOf, "hello")).text(), "hello");
});

test("a direct call moves nothing, even when its result is then an argument", async () => {
  const result = render(4);
  assertEquals([await parallel.run(lengthOf, result), lengthOf(result)], [4, 4]);
});

test("a wrong list is refused at the call", () => {
  const bytes = new Uint8Array(4);
  assertThrows(() => transfer(bytes, [bytes]), Error, "List its `buffer`");
  assertThrows(() => transfer(bytes, bytes.buffer), TypeError, "pass an array");
});
