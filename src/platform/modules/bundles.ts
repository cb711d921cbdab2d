/**
 * Modules inside a bundle that `sendablePlugin` made. Such a bundle evaluates each of its **parts** (a companion or a
 * worker script) only when asked, and its program only where it is wanted. A part's URL is `<bundle>#part=<name>`.
 */

/** The functions that evaluate a bundle's parts, by name. */
export type Parts = Record<string, () => unknown>;

const MARK = "#part=";

/** Maps a bundle's URL to its parts, or to `null` while it is imported only for them. All library copies share it. */
const bundles: Map<string, Parts | null> = (globalThis as Record<symbol, never>)[Symbol.for("sendable.bundles")] ??=
  new Map() as never;

/** The URL of a part. */
export function partUrl(bundle: string, name: string): string {
  return bundle + MARK + encodeURI(name);
}

/** Whether `url` names a part. */
export function isPartUrl(url: string): boolean {
  return url.includes(MARK);
}

/** Whether `url` is such a bundle. */
export function isPartitioned(url: string): boolean {
  return bundles.has(url);
}

/** Each bundle calls this first. It returns whether the bundle is being imported only for one of its parts. */
export function offerBundle(bundle: string, parts: Parts): boolean {
  const isForParts = bundles.has(bundle);
  bundles.set(bundle, parts);
  return isForParts;
}

/** Evaluates a part without yielding. Throws if this thread lacks its bundle, or if the part may await. */
export function importPartNow(url: string): void {
  const [bundle, name] = url.split(MARK);
  const result = bundles.get(bundle)?.[decodeURI(name)]?.();
  if (result instanceof Promise) result.catch(() => {});
  if (result === undefined || result instanceof Promise) throw new Error(`Cannot load ${url} without yielding`);
}

/** Evaluates a part, importing its bundle through `load` if this thread has not. */
export async function importPart(url: string, load: (url: string) => Promise<unknown>): Promise<unknown> {
  const [bundle, name] = url.split(MARK);
  if (!bundles.get(bundle)) {
    bundles.set(bundle, null);
    await load(bundle);
  }
  const part = bundles.get(bundle)?.[decodeURI(name)];
  if (part === undefined) {
    throw new Error(`Cannot load ${decodeURI(name)}: ${bundle} has changed since the program began`);
  }
  return await part();
}
