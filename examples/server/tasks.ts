// The server's work, and the cache that all its threads share.
import { createHash } from "node:crypto";
import { ArkTSUtils, atomics, expose, field, parallel, Sendable } from "sendable";

export class State extends Sendable({
  cache: field(() => new ArkTSUtils.SendableLruCache<string, string>(1000)),
  started: 0,
  computed: 0,
  abandoned: 0,
}) {}

/** Hashes the text over and over, which takes as long as the caller likes. */
export function stretch(state: State, text: string, rounds: number): { digest: string; cached: boolean } {
  const key = `${rounds} ${text}`;
  const known = state.cache.get(key);
  if (known !== undefined) return { digest: known, cached: true };

  atomics.add(state, "started", 1);
  const { signal } = parallel;
  let digest = text;
  for (let round = 0; round < rounds; round++) {
    // A loop that watches its signal needs no kill, and keeps its thread.
    if (signal.aborted) {
      atomics.add(state, "abandoned", 1);
      throw signal.reason;
    }
    digest = createHash("sha256").update(digest).digest("hex");
  }
  state.cache.put(key, digest);
  atomics.add(state, "computed", 1);
  return { digest, cached: false };
}

/** The first match of a client's own pattern, which may backtrack for years. */
export function findMatch(pattern: string, text: string): string | null {
  return new RegExp(pattern).exec(text)?.[0] ?? null;
}

expose(import.meta, { State, stretch, findMatch });
