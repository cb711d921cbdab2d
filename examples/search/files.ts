// Finding files and reading their text. Nothing here knows about threads.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

export const MAX_FILE_SIZE = 16 * 2 ** 20;

/** Why a file may be left out. */
export const REASONS = ["binary", "not UTF-8", "over 16 MiB", "unreadable"] as const;

export interface Contents {
  text: string;
  /** In bytes. */
  size: number;
  /** One of the reasons, or "" for a file that was read. */
  skipped: string;
}

export interface Listing {
  files: string[];
  unreadableFolders: string[];
}

/** The regular files under a path, in order. Links inside it are not followed, so there are no loops. */
export function listFiles(root: string): Listing {
  if (statSync(root).isFile()) return { files: [root], unreadableFolders: [] };
  const listing: Listing = { files: [], unreadableFolders: [] };
  const folders = [root];
  for (const folder of folders) {
    try {
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        if (entry.isDirectory()) folders.push(join(folder, entry.name));
        else if (entry.isFile()) listing.files.push(join(folder, entry.name));
      }
    } catch (error) {
      if (folder === root) throw error;
      listing.unreadableFolders.push(folder);
    }
  }
  listing.files.sort();
  return listing;
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** The one form in which files and queries are compared: composed letters, and lines that end in "\n". */
export function canonical(text: string, isAscii = false): string {
  if (!isAscii) text = text.normalize();
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** Reads a file's text in canonical form. */
export function readText(path: string): Contents {
  let bytes, text;
  try {
    if (statSync(path).size > MAX_FILE_SIZE) return leftOut("over 16 MiB");
    bytes = readFileSync(path);
  } catch {
    return leftOut("unreadable");
  }
  try {
    text = utf8.decode(bytes);
  } catch {
    return leftOut("not UTF-8");
  }
  if (bytes.includes(0)) return leftOut("binary");
  return { text: canonical(text, text.length === bytes.length), size: bytes.length, skipped: "" };
}

function leftOut(skipped: (typeof REASONS)[number]): Contents {
  return { text: "", size: 0, skipped };
}
