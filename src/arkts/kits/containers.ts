// The two unshared containers of `@kit.ArkTS` that concurrent code passes around, on top of the built-in ones.

/** ArkTS's `HashMap`. It reaches another thread as a `Map`. */
export class HashMap<K, V> extends Map<K, V> {
  /** The number of entries. */
  get length(): number {
    return this.size;
  }

  /** Whether there are no entries. */
  isEmpty(): boolean {
    return this.size === 0;
  }

  /** Whether a key is present. */
  hasKey(key: K): boolean {
    return this.has(key);
  }

  /** Whether any key has this value. */
  hasValue(value: V): boolean {
    return [...this.values()].includes(value);
  }

  /** Copies the entries of another map into this one. */
  setAll(other: Map<K, V>): void {
    for (const [key, value] of other) this.set(key, value);
  }

  /** Removes a key, and gives the value that it had. */
  remove(key: K): V | undefined {
    const value = this.get(key);
    this.delete(key);
    return value;
  }

  /** Changes the value of a key that is present. Returns whether it was. */
  replace(key: K, value: V): boolean {
    if (!this.has(key)) return false;
    this.set(key, value);
    return true;
  }
}

/** ArkTS's `HashSet`. It reaches another thread as a `Set`. */
export class HashSet<T> extends Set<T> {
  /** The number of values. */
  get length(): number {
    return this.size;
  }

  /** Whether there are no values. */
  isEmpty(): boolean {
    return this.size === 0;
  }

  /** Adds a value. Returns whether it was new. */
  override add(value: T): boolean & this {
    // ArkTS returns a boolean, and the type of `Set` insists on `this`.
    return (this.size < super.add(value).size) as boolean & this;
  }

  /** Removes a value. Returns whether it was present. */
  remove(value: T): boolean {
    return this.delete(value);
  }
}
