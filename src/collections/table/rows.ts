/**
 * Reading and writing whole rows.
 *
 * Each schema gets functions with its names in their text, which engines run several times faster than access by a
 * variable key. Names enter the text only as JSON strings. The compiled writer takes only rows that are right, and
 * leaves all others to `writeChecked`, which finds what is wrong. The general code also serves where the program
 * forbids making code from strings.
 */

import { ADDRESS_KEY, SHARED_KEY } from "../../objects/handles/hidden_state.ts";
import { setOwn } from "../../platform/own_properties.ts";
import { accepts, type Elements, type Schema, STORAGE } from "./column_types.ts";
import { badArgument, badCell, noSuchColumn } from "./errors.ts";

/** Where the strings of one column are kept. One that is still being filled cannot be read. */
export interface StringStore {
  at?(index: number): string | undefined;
  /** Does what can fail of the `set` of `value` that must follow, so that a row is written whole or not at all. */
  prepare?(value: string): void;
  set(index: number, value: string): void;
}

/** Where the values of one column are kept. */
export type Store = Elements | StringStore;

/** The rows of some stores. */
export interface Rows {
  /** A new object for the row at `index`, which must exist. */
  read(index: number): object;
  /** Writes all of `row`, or throws and writes none of it. With `isWhole`, it must have every column. */
  write(index: number, row: unknown, isWhole: boolean): void;
}

type Compiled = (stores: readonly Store[], writeChecked: Rows["write"]) => Rows;

/** A program may make schemas from its data. */
const MOST_CACHED = 256;
/** Past this many columns the engines would not optimize the code. */
const MOST_COMPILED_COLUMNS = 200;
const compiled = new Map<string, Compiled | undefined>();

/** The rows of `stores`, which has one for each column of `schema`. */
export function rowsOf(schema: Schema, stores: readonly Store[]): Rows {
  const signature = JSON.stringify(schema);
  if (!compiled.has(signature)) {
    if (compiled.size === MOST_CACHED) compiled.clear();
    compiled.set(signature, compile(schema));
  }
  const write: Rows["write"] = (index, row, isWhole) => writeChecked(schema, stores, index, row, isWhole);
  return compiled.get(signature)?.(stores, write) ?? { read: (index) => readRow(schema, stores, index), write };
}

function readRow(schema: Schema, stores: readonly Store[], index: number): object {
  const row = {};
  schema.forEach(([name, type], column) => {
    const value = type === "string" ? stores[column].at!(index) : (stores[column] as Elements)[index];
    setOwn(row, name, type === "boolean" ? value !== 0 : value);
  });
  return row;
}

function writeChecked(schema: Schema, stores: readonly Store[], index: number, row: unknown, isWhole: boolean): void {
  if (typeof row !== "object" || row === null || Array.isArray(row)) {
    throw badArgument(`row ${index}`, row, "an object with a value for each column");
  }
  const given = new Set<string>();
  for (const key in row) given.add(key);
  const isClassInstance = Object.getPrototypeOf(row) !== Object.prototype;
  const values = schema.map(([name, type]) => {
    const isGiven = given.delete(name) || (isClassInstance && name in row && !(name in Object.prototype));
    return { name, type, isGiven, value: isGiven ? (row as Record<string, unknown>)[name] : undefined };
  });
  for (const key of given) {
    if (key === ADDRESS_KEY || key === SHARED_KEY || !Object.hasOwn(row, key)) continue;
    throw noSuchColumn(`write row ${index}`, key, schema);
  }
  for (const { name, type, isGiven, value } of values) {
    if ((isGiven || isWhole) && !accepts(type, value)) throw badCell(index, name, type, value);
  }
  values.forEach(({ value }, column) => typeof value === "string" && (stores[column] as StringStore).prepare?.(value));
  values.forEach(({ isGiven, value }, column) => {
    if (typeof value === "string") (stores[column] as StringStore).set(index, value);
    else if (isGiven) (stores[column] as Elements)[index] = value as number;
  });
}

function compile(schema: Schema): Compiled | undefined {
  if (schema.length > MOST_COMPILED_COLUMNS) return undefined;
  const columns = schema.map(([name, type], i) => ({
    key: JSON.stringify(name),
    type,
    store: `s${i}`,
    value: `v${i}`,
  }));
  const reads = columns.map(({ key, type, store }) => {
    const read = type === "string" ? `${store}.at(index)` : `${store}[index]${type === "boolean" ? " !== 0" : ""}`;
    return `${key === '"__proto__"' ? `[${key}]` : key}: ${read}`;
  });
  const cases = columns.map(({ key, type, value }) => {
    const { primitive, range } = STORAGE[type];
    const isInRange = primitive === "bigint"
      ? `${value} >= ${range![0]}n && ${value} <= ${range![1]}n`
      : range && `${value} >= ${range[0]} && ${value} <= ${range[1]} && Math.trunc(${value}) === ${value}`;
    return `case ${key}: ${value} = row[${key}]; if (typeof ${value} === "${primitive}" && ${
      isInRange ?? true
    }) continue; break;`;
  });
  const preparations = columns.filter(({ type }) => type === "string")
    .map(({ store, value }) => `if (${value} !== undefined) ${store}.prepare?.(${value});`);
  const writes = columns.map(({ type, store, value }) => {
    const write = type === "string"
      ? `${store}.set(index, ${value})`
      : `${store}[index] = ${value}${type === "boolean" ? " ? 1 : 0" : ""}`;
    return `if (${value} !== undefined) ${write};`;
  });
  const body = `"use strict";
    const [${columns.map(({ store }) => store)}] = stores;
    return {
      read: (index) => ({ ${reads} }),
      write(index, row, isWhole) {
        if (typeof row !== "object" || row === null) return writeChecked(index, row, isWhole);
        let ${["count = 0", ...columns.map(({ value }) => value)]};
        for (const key in row) {
          count++;
          switch (key) { ${cases.join("\n")} }
          return writeChecked(index, row, isWhole);
        }
        if (count !== ${columns.length} && (isWhole || Object.getPrototypeOf(row) !== Object.prototype)) {
          return writeChecked(index, row, isWhole);
        }
        ${[...preparations, ...writes].join("\n")}
      },
    };`;
  try {
    return new Function("stores", "writeChecked", body) as Compiled;
  } catch {
    return undefined;
  }
}
