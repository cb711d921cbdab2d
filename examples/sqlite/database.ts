// The runtime's own SQLite: bun:sqlite on Bun, and node:sqlite on Deno and on Node from 22.13.

export interface Database {
  exec(sql: string): void;
  prepare(sql: string): { iterate(): Iterable<Record<string, unknown>> };
  close(): void;
}

const specifier = "Bun" in globalThis ? "bun:sqlite" : "node:sqlite";

export async function openDatabase(path: string): Promise<Database> {
  const sqlite = await import(specifier).catch((cause) => {
    throw new Error("This runtime has no SQLite of its own: use Deno, Bun, or Node 22.13 or later", { cause });
  });
  return new (sqlite.DatabaseSync ?? sqlite.Database)(path);
}
