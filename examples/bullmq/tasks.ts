// The same module is imported on every machine. It knows nothing of where it runs.
import { expose } from "sendable";

/** The number of primes among the `count` numbers that start at `from`. */
export function countPrimes(from: number, count: number): number {
  let primes = 0;
  for (let n = Math.max(from, 2); n < from + count; n++) {
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor !== 0) divisor++;
    if (divisor * divisor > n) primes++;
  }
  return primes;
}

expose(import.meta, { countPrimes });
