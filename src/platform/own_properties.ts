/** Giving an ordinary object a property whose name comes from data. */

/** Makes an own property, even where assigning would reach an inherited setter, such as that of `__proto__`. */
export function setOwn(target: object, key: string, value: unknown): void {
  if (key in target) {
    Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
  } else (target as Record<string, unknown>)[key] = value;
}
