// ArkTS's module names, and what stands behind each. Both the compiler and the run time read this.

/** For each module that is provided, its exports and their names in `sendable/arkts`. */
export const KITS: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  "@kit.ArkTS": same(
    ...["taskpool", "worker", "ThreadWorkerPriority", "Priority", "collections", "ArkTSUtils"],
    ...["HashMap", "HashSet", "JSON", "util"],
  ),
  "@kit.BasicServicesKit": same("BusinessError", "emitter"),
  "@kit.PerformanceAnalysisKit": same("hilog"),
  "@kit.AbilityKit": same("errorManager"),
  "@ohos.taskpool": { default: "taskpool" },
  "@ohos.worker": { default: "worker", ...same("ThreadWorkerPriority", "Priority") },
  "@ohos.base": same("BusinessError"),
  "@ohos.hilog": { default: "hilog" },
  "@ohos.app.ability.errorManager": { default: "errorManager" },
  "@ohos.events.emitter": { default: "emitter" },
  "@ohos.util": { default: "util" },
  "@ohos.util.HashMap": { default: "HashMap" },
  "@ohos.util.HashSet": { default: "HashSet" },
  "@ohos.util.json": { default: "JSON" },
  "@arkts.collections": { default: "collections" },
  "@arkts.utils": { default: "ArkTSUtils" },
  "@arkts.lang": {},
};

/** The export that has only some of ArkTS's members. Compiled code gets it through a proxy that explains the rest. */
export const PARTIAL_EXPORT = "util";

function same(...names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, name]));
}

/** Whether a module is one of those that are provided. */
export function isKitModule(specifier: string): boolean {
  return Object.hasOwn(KITS, specifier);
}

/** Whether a module is one of a device's, provided here or not. */
export function isDeviceModule(specifier: string): boolean {
  return /^@(kit|ohos|arkts|system|hms)\./.test(specifier);
}

/** Whether a module is a native library, such as `libentry.so`. */
export function isNativeModule(specifier: string): boolean {
  return /^lib[\w.+-]+\.so$/.test(specifier);
}
