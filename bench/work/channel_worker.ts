// Sends the numbers below `count` each time that it is asked, through a Channel or else through its port.
import { parentPort, workerData } from "node:worker_threads";
import type { Channel } from "sendable";

const channel = workerData && await (await import("sendable")).unpack<Channel<number>>(workerData);

parentPort!.on("message", (count: number) => {
  if (channel) { for (let i = 0; i < count; i++) channel.send(i); }
  else for (let i = 0; i < count; i++) parentPort!.postMessage(i);
});
parentPort!.postMessage("ready");
