import { test } from "node:test";
import { cpuQuota } from "../../src/platform/cpu_quota.ts";
import { assertEquals } from "../assert.ts";

function quotaWith(groups: string | undefined, files: Record<string, string>): number {
  return cpuQuota((path) => path === "/proc/self/cgroup" ? groups : files[path.replace("/sys/fs/cgroup/", "")]);
}

test("a quota of cgroup version 2 counts, also below one core and on an ancestor", () => {
  assertEquals(quotaWith("0::/\n", { "cpu.max": "50000 100000\n" }), 0.5);
  const nested = { "pods/a/b/cpu.max": "max 100000\n", "pods/a/cpu.max": "250000 100000\n", "pods/cpu.max": "8 1\n" };
  assertEquals(quotaWith("0::/pods/a/b\n", nested), 2.5);
});

test("a quota of version 1 counts, where the container's group is mounted at the root", () => {
  const files = { "cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n" };
  assertEquals(quotaWith("5:cpuset:/other\n4:cpu,cpuacct:/docker/1f\n0::/\n", files), 2);
});

test("there is no quota without a limit, or without the files", () => {
  assertEquals(quotaWith("0::/\n", { "cpu.max": "max 100000\n" }), Infinity);
  assertEquals(
    quotaWith("1:cpu:/\n", { "cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n" }),
    Infinity,
  );
  assertEquals(quotaWith(undefined, {}), Infinity);
});
