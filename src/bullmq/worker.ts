/** BullMQ's `Worker`, changed where it would otherwise retry without end or without pause. @module */

import { type Job, type JobJson, Worker } from "bullmq";

/** The bounds of the exponential backoff, in milliseconds. `close` may have to wait out the longest. */
const SHORTEST_BACKOFF = 100;
const LONGEST_BACKOFF = 2000;

/** A worker that backs off while Redis refuses its commands, and that survives a job whose data is not JSON. */
export class ResilientWorker extends Worker {
  #backoff = SHORTEST_BACKOFF;

  /** BullMQ throws while it fetches a job whose data is not JSON, and would meet that job again after every stall. */
  protected override createJob(json: JobJson, id: string): Job {
    try {
      return super.createJob(json, id);
    } catch {
      return super.createJob({ ...json, data: "{}" }, id);
    }
  }

  /** BullMQ pauses only after a lost connection. It repeats at once a fetch that a full or read-only Redis refuses. */
  protected override async moveToActive(token: string, name?: string): Promise<Job> {
    try {
      const job = await super.moveToActive(token, name);
      this.#backoff = SHORTEST_BACKOFF;
      return job;
    } catch (error) {
      if (!this.closing) await this.delay();
      throw error;
    }
  }

  /** BullMQ calls this with no duration after its blocking wait for a job has failed. */
  override delay(milliseconds?: number, abortController?: Parameters<Worker["delay"]>[1]): Promise<void> {
    if (milliseconds === undefined) {
      milliseconds = this.#backoff;
      this.#backoff = Math.min(2 * milliseconds, LONGEST_BACKOFF);
    }
    return super.delay(milliseconds, abortController);
  }
}
