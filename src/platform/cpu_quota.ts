/** A container's limit on CPU time, which is often less than the cores that it can see. */

/**
 * The CPU time that Linux's control groups allow this process, in cores, or `Infinity`. Node 20 ignores the quota, and
 * later versions ignore one of less than a core. The limit of each ancestor of the process's group applies too.
 */
export function cpuQuota(read: (path: string) => string | undefined): number {
  // A line is "id:controllers:path". Version 2 has one hierarchy, and names no controllers.
  const groups = [...(read("/proc/self/cgroup") ?? "").matchAll(/^\d+:([^:\n]*):(.*)$/gm)];
  const version1 = groups.find(([, controllers]) => controllers.split(",").includes("cpu"));
  const group = (version1 ?? groups.find(([, controllers]) => controllers === ""))?.[2];
  if (group === undefined) return Infinity;
  let least = Infinity;
  // A container often has its own group mounted at the root, so that only the last of these folders exists.
  for (const names = group.replace(/\/$/, "").split("/"); names.length > 0; names.pop()) {
    const folder = `/sys/fs/cgroup${version1 ? "/cpu" : ""}${names.join("/")}`;
    const [quota, period] = version1
      ? [read(`${folder}/cpu.cfs_quota_us`), read(`${folder}/cpu.cfs_period_us`)]
      : read(`${folder}/cpu.max`)?.split(" ") ?? [];
    // A group with no limit has "max" or -1.
    if (Number(quota) > 0 && Number(period) > 0) least = Math.min(least, Number(quota) / Number(period));
  }
  return least;
}
