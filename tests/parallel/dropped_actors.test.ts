import { subscribe } from "node:diagnostics_channel";
import { test } from "node:test";
import { actor, collectGarbage, collections } from "../../mod.ts";
import { assertEquals, assertRejects } from "../assert.ts";
import { countDown, createLatch, until, waitForAsync } from "../helpers/latch.ts";
import { Session } from "./fixtures/dropped_actors.ts";

const exited = [];
subscribe("sendable:thread:exit", ({ pool }) => exited.push(pool));

test("a dropped actor loses its thread, and one that is reachable or at work does not", async () => {
  const [release, done, holder] = [createLatch(), createLatch(), new collections.Array()];
  await actor(Session).then((session) => (holder.push(session), session.next()));
  await actor(Session).then((session) => session.pollUntil(release, done));
  const [call] = await actor(Session).then((session) => [session.nextAfter(release)]);
  // An engine that scans its stack conservatively may keep any one alive, so more are made until one has gone.
  await until(async () => {
    await actor(Session).then((session) => session.next());
    await collectGarbage();
    return exited.length > 0;
  });
  assertEquals(exited.filter((pool) => /:[123]$/.test(pool)), []);
  countDown(release);
  await waitForAsync(done);
  assertEquals([await call, await holder.at(0).next()], [1, 2]);
});

test("a method can end its own actor", async () => {
  const session = await actor(Session);
  assertEquals(await session.end(session), "ended");
  await assertRejects(() => session.next(), Error, "disposed of");
});
