// The tasks that every pool runs. They use nothing from their scope, because one peer sends a function as text.

export interface PlainRecord {
  x: number;
  y: number;
  z: number;
}

export function increment(n: number): number {
  return n + 1;
}

export function echo<T>(value: T): T {
  return value;
}

export function sumRecords(records: PlainRecord[]): number {
  let sum = 0;
  for (let i = 0; i < records.length; i++) sum += records[i].x;
  return sum;
}

export function buildRecords(count: number): PlainRecord[] {
  const records = [];
  for (let i = 0; i < count; i++) records.push({ x: i, y: i + 0.5, z: -i });
  return records;
}
