/**
 * The same task functions on other machines, through BullMQ and Redis. It needs the `bullmq` and `ioredis` packages.
 *
 * @module
 */

export {
  connect,
  type ConnectOptions,
  type Remote,
  type RemoteCalls,
  type RemoteOptions,
} from "./src/bullmq/client.ts";
export type { QueueAddress } from "./src/bullmq/options.ts";
export { serve, type ServeOptions, type Server } from "./src/bullmq/server.ts";
