// Finding files and turning them into searchable bytes. Nothing here knows about threads.
import { Buffer, isAscii, isUtf8 } from "node:buffer";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

export const MAX_FILE_SIZE = 16 * 2 ** 20;

/** Why a file was left out. */
export type Reason = "binary" | "too large" | "unreadable";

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

// Bytes 0x80 to 0x9f of Windows-1252. The rest is Latin-1, which is all that some versions of Node decode.
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

function decode(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder("utf-16be").decode(bytes);
  if (bytes.includes(0)) return undefined;
  const text = new TextDecoder().decode(bytes);
  // Text that has any well-formed letter beyond ASCII is UTF-8 with some damage, not an older encoding.
  if (isUtf8(bytes) || /[\x80-\ufffc]/.test(text)) return text;
  return bytes.toString("latin1").replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252[byte.charCodeAt(0) - 0x80]);
}

/** The one form in which files and queries are compared: composed UTF-8, with lines that end in "\n". */
export function canonical(text: string): Buffer {
  return Buffer.from(text.normalize().replace(/\r\n?/g, "\n"));
}

/** A file's text in canonical form, or the reason why it has none. */
export function readText(path: string): Buffer | Reason {
  let bytes;
  try {
    if (statSync(path).size > MAX_FILE_SIZE) return "too large";
    bytes = readFileSync(path);
  } catch {
    return "unreadable";
  }
  if (isAscii(bytes) && !bytes.includes(0) && !bytes.includes(0x0d)) return bytes;
  const text = decode(bytes);
  return text === undefined ? "binary" : canonical(text);
}
