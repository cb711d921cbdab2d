// Turns ArkTS into JavaScript that a standard parser takes, keeping each token's place in the source.
//
// No parser accepts a decorator on a function or a type. So each `@Concurrent` and `@Sendable` in the text is swapped
// for a placeholder of the same length, `$mK0001_;`, which is as valid in a string, template, comment or regular
// expression as it is in code. The parsers then decide: placeholders that come out as identifiers were markers, and
// the file is read again with only those swapped, since esbuild compares and escapes the text of strings.
import type { Parser, Program, Token } from "acorn";
import type { TransformFailure, TransformResult } from "esbuild";
import { CompileError, type Position } from "../compile_error.ts";
import { packageFor } from "../packages.ts";
import { removeArkUI } from "./arkui.ts";
import { walk } from "./syntax.ts";

/** A place in the source, with the identifier's own name if esbuild changed it. */
export interface Origin extends Position {
  name?: string;
}

/** An `@Concurrent` or `@Sendable` in the source. */
export interface Decorator {
  name: "Concurrent" | "Sendable";
  at: Position;
  /** The source that follows it. */
  rest: string;
}

/** A file without its types. */
export interface Stripped {
  file: string;
  code: string;
  program: Program;
  tokens: Token[];
  /** By the offset of a token in `code`. esbuild's own helpers have none. */
  origins: Map<number, Origin>;
  /** By the name of the placeholder. */
  decorators: Map<string, Decorator>;
}

const DECORATOR = /(\bexport[ \t]+(?:default[ \t]+)?)?@(Concurrent|Sendable)(?![\p{ID_Continue}$])/gu;
const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;

/** What to do about a marker that is in the wrong place. */
export const MARKER_RULES: Record<Decorator["name"], string> = {
  Concurrent: "@Concurrent must stand directly before a function declaration. Write `@Concurrent function name() {}`",
  Sendable: "@Sendable must stand directly before a class, function or type alias declaration, with no other " +
    "decorator. Write `@Sendable class Name {}`",
};

/** Strips the types of `source`, which has no byte-order mark, and parses the result. */
export function strip(file: string, source: string): Stripped {
  if (file.endsWith(".ets")) source = removeArkUI(file, source);
  const starts = lineStarts(source);
  const candidates = new Map<number, [placeholder: string, Decorator]>();
  let count = 0;
  for (const { 0: original, 1: prefix = "", 2: name, index } of source.matchAll(DECORATOR)) {
    let placeholder;
    // esbuild renames by adding digits, so it cannot give another name this ending.
    do placeholder = `$mK${String(count++).padStart(name.length - 4, "0")}_`; while (source.includes(placeholder));
    const at = positionAt(starts, index + prefix.length);
    const rest = source.slice(index + original.length);
    candidates.set(index, [placeholder, { name: name as Decorator["name"], at, rest }]);
  }

  function read(isSwapped: (placeholder: string) => boolean): Stripped {
    const decorators = new Map([...candidates.values()].filter(([placeholder]) => isSwapped(placeholder)));
    const text = source.replace(DECORATOR, (original, prefix = "", _, offset: number) => {
      const [placeholder] = candidates.get(offset)!;
      return decorators.has(placeholder) ? `${placeholder};${prefix}` : original;
    });
    const output = transform(file, text, decorators);
    const origins = originsOf(file, output);
    return {
      file,
      code: output.code,
      ...parse(file, output.code, origins, [...decorators.keys()]),
      origins,
      decorators,
    };
  }

  const first = read(() => true);
  const markers = new Set<string>();
  walk(first.program, (node) => {
    if (node.type === "Identifier" && first.decorators.has(node.name)) markers.add(node.name);
  });
  if (markers.size === candidates.size) return first;
  try {
    return read((placeholder) => markers.has(placeholder));
  } catch {
    // A marker in a `declare` block vanishes with the block, so it was taken for text. Those are swapped again too.
    return read((placeholder) => markers.has(placeholder) || !first.code.includes(`${placeholder};`));
  }
}

function transform(file: string, text: string, decorators: Map<string, Decorator>): TransformResult {
  const esbuild = packageFor("esbuild", file);
  for (;;) {
    try {
      // The export makes every file a module, whatever else it holds.
      return esbuild.transformSync(`${text}\nexport {};`, {
        loader: /\.m?js$/.test(file) ? "js" : "ts",
        format: "esm",
        charset: "utf8",
        sourcefile: file,
        sourcemap: "external",
        sourcesContent: false,
        supported: { decorators: false },
        logLevel: "silent",
        tsconfigRaw: {
          compilerOptions: { useDefineForClassFields: true, experimentalDecorators: file.endsWith(".ets") },
        },
      });
    } catch (error) {
      const [first] = (error as TransformFailure).errors ?? [];
      if (!first?.location) throw error;
      const { line, column, lineText } = first.location;
      const bytes = new TextEncoder().encode(lineText).subarray(0, column);
      const at = { line: line - 1, column: new TextDecoder().decode(bytes).length };
      const offset = (lineStarts(text)[at.line] ?? text.length) + at.column;
      if (offset >= text.length) throw unexpectedEnd(file, text, first.text);
      // ArkTS's `import lazy` only puts off evaluation, so it is taken as an ordinary import.
      const lazy = /\bimport\s+(lazy\s*)$/.exec(text.slice(0, offset));
      if (!lazy) throw explain(file, at, first.text, [text.slice(0, offset), text.slice(offset)], decorators);
      text = `${text.slice(0, offset - lazy[1].length)}    ${text.slice(offset - lazy[1].length + 4)}`;
    }
  }
}

/** An error in what was appended to the text, which the author never wrote. */
function unexpectedEnd(file: string, text: string, message: string): CompileError {
  const reason = message.startsWith("Unterminated") ? message : "Unexpected end of file";
  return new CompileError(file, positionAt(lineStarts(text), text.trimEnd().length), reason);
}

/** Recognises the ArkTS behind a syntax error, from the text on either side of it. */
function explain(
  file: string,
  at: Position,
  message: string,
  [before, after]: string[],
  decorators: Map<string, Decorator>,
): CompileError {
  const near = /^(?:@[\w.]+(?:\(.*\))?\s*)*(\$mK\d+_);/.exec(after) ?? /(\$mK\d+_)(?:;\s*(?:\(\)?\s*)?)?$/.exec(before);
  const decorator = near && decorators.get(near[1]);
  if (decorator) return new CompileError(file, decorator.at, MARKER_RULES[decorator.name]);
  const unswap = (swapped: string, name: string) => decorators.has(name) ? `@${decorators.get(name)!.name}` : swapped;
  return new CompileError(file, at, message.replace(/(\$mK\d+_);?/g, unswap));
}

function parse(
  file: string,
  code: string,
  origins: Map<number, Origin>,
  placeholders: string[],
): { program: Program; tokens: Token[] } {
  const tokens: Token[] = [];
  const parser = skippingPatterns(packageFor("acorn", file).Parser, placeholders);
  try {
    return {
      program: parser.parse(code, { ecmaVersion: "latest", sourceType: "module", ranges: true, onToken: tokens }),
      tokens,
    };
  } catch (error) {
    const { pos, message } = error as SyntaxError & { pos?: number };
    if (pos === undefined) throw error;
    throw new CompileError(file, originNear(origins, pos), message.replace(/ \(\d+:\d+\)$/, ""));
  }
}

/** A placeholder can upset a range, as in `[0-@Sendable]`. Such a pattern is checked once it has its text back. */
function skippingPatterns(Base: typeof Parser, placeholders: string[]): typeof Parser {
  const Validating = Base as unknown as new () => { validateRegExpPattern(state: { source: string }): void };
  return class extends Validating {
    override validateRegExpPattern(state: { source: string }): void {
      if (!placeholders.some((name) => state.source.includes(name))) super.validateRegExpPattern(state);
    }
  } as unknown as typeof Parser;
}

/** The origin of the token at `offset`, or of the nearest one before it. */
export function originNear(origins: Map<number, Origin>, offset: number): Position {
  while (offset > 0 && !origins.has(offset)) offset--;
  const { line = 0, column = 0 } = origins.get(offset) ?? {};
  return { line, column };
}

function originsOf(file: string, { code, map }: TransformResult): Map<number, Origin> {
  const { mappings, names } = JSON.parse(map);
  const starts = lineStarts(code);
  const origins = new Map<number, Origin>();
  packageFor("@jridgewell/sourcemap-codec", file).decode(mappings).forEach((segments, index) => {
    for (const [offset, , line, column, name] of segments) {
      if (line !== undefined) origins.set(starts[index] + offset, { line, column: column!, name: names[name ?? -1] });
    }
  });
  return origins;
}

function lineStarts(text: string): number[] {
  return [0, ...Array.from(text.matchAll(LINE_BREAK), (match) => match.index + match[0].length)];
}

function positionAt(starts: number[], offset: number): Position {
  const line = starts.findLastIndex((start) => start <= offset);
  return { line, column: offset - starts[line] };
}
