// Prints ranges of the stripped code with edits applied, and their source map.
//
// Each token also goes on the line that it has in the source, as far as the order allows. Bun ignores the source
// maps of plugins, so this is what makes its stack traces right.
import type { SourceMapSegment } from "@jridgewell/sourcemap-codec";
import type { AnyNode, Token } from "acorn";
import { firstFrom } from "../parse/module.ts";
import { packageFor } from "../packages.ts";
import type { Stripped } from "../parse/strip.ts";
import type { Span } from "../parse/syntax.ts";

/** Changes to the stripped code. They hold wherever the code is printed. */
export class Edits {
  readonly opening: Map<number, string> = new Map();
  readonly closing: Map<number, string> = new Map();
  readonly replacements: Map<number, { span: Span; text: string }> = new Map();

  /** Adds text around a node. An outer node must be wrapped before those inside it. */
  wrap(span: Span, before: string, after: string): void {
    this.opening.set(span.start, (this.opening.get(span.start) ?? "") + before);
    this.closing.set(span.end, after + (this.closing.get(span.end) ?? ""));
  }

  /** As `wrap`, where the node becomes an argument. Its own parentheses, if it has any, are outside it. */
  wrapArgument(node: AnyNode, before: string, after: string): void {
    if (node.type === "SequenceExpression") this.wrap(node, `${before}(`, `)${after}`);
    else this.wrap(node, before, after);
  }

  /** Prints `text` in place of a node, unless the node itself is asked for with `printOriginal`. */
  replace(span: Span, text: string): void {
    this.replacements.set(span.start, { span, text });
  }
}

// A line break after one of the first, or before one of the second, would change the meaning.
const NO_BREAK_AFTER = new Set(["return", "throw", "yield", "async", "await", "break", "continue", "using"]);
const NO_BREAK_BEFORE = new Set(["=>", "++", "--", "*"]);

/** Builds one module's text. */
export class Printer {
  readonly #source: Stripped;
  readonly #edits: Edits;
  readonly #lines: SourceMapSegment[][] = [[]];
  #code = "";
  #column = 0;
  #last = "";

  constructor(source: Stripped, edits: Edits) {
    this.#source = source;
    this.#edits = edits;
  }

  /** Adds text of the compiler's own. */
  write(text: string): void {
    if (text === "") return;
    this.#code += this.#last = text;
    const lines = text.split(/[\n\u2028\u2029]/);
    for (let i = 1; i < lines.length; i++) this.#lines.push([]);
    this.#column = (lines.length > 1 ? 0 : this.#column) + lines.at(-1)!.length;
  }

  /** Moves to where a node stands in the source, so that the text written next is blamed on it. */
  moveTo(span: Span): void {
    this.#map(span.start, true);
  }

  /** Adds a range of the code. */
  print(span: Span): void {
    this.#print(span, undefined);
  }

  /** Adds a node that has been replaced where it stood. */
  printOriginal(span: Span): void {
    this.#print(span, span);
  }

  finish(): { code: string; mappings: string } {
    const { encode } = packageFor("@jridgewell/sourcemap-codec", this.#source.file);
    return { code: this.#code, mappings: encode(this.#lines) };
  }

  #print(span: Span, original: Span | undefined): void {
    const { tokens, code } = this.#source;
    const { opening, closing, replacements } = this.#edits;
    let end = span.start;
    for (let i = firstFrom(tokens, span.start, startOf); i < tokens.length && tokens[i].start < span.end; i++) {
      const token = tokens[i];
      // A template's empty pieces are tokens too.
      if (token.start < end || token.start === token.end) continue;
      const text = code.slice(token.start, token.end);
      const canBreak = !NO_BREAK_AFTER.has(this.#last) && !NO_BREAK_BEFORE.has(text) && !isInTemplate(tokens, i);
      if (token.start > end) this.#space();
      const before = opening.get(token.start) ?? "";
      this.#map(token.start, canBreak);
      this.write(before);
      if (before !== "") this.#map(token.start, !isInTemplate(tokens, i));
      const replacement = replacements.get(token.start);
      const isReplaced = replacement !== undefined && replacement.span !== original;
      this.write(isReplaced ? replacement.text : text);
      end = isReplaced ? replacement.span.end : token.end;
      this.write(closing.get(end) ?? "");
    }
  }

  #space(): void {
    this.#code += " ";
    this.#column++;
  }

  #map(offset: number, canBreak: boolean): void {
    const origin = this.#source.origins.get(offset);
    if (!origin) return;
    const missing = origin.line + 1 - this.#lines.length;
    if (canBreak && missing > 0) this.write("\n".repeat(missing) + " ".repeat(origin.column));
    const segments = this.#lines.at(-1)!;
    if (segments.at(-1)?.[0] !== this.#column) segments.push([this.#column, 0, origin.line, origin.column]);
  }
}

function startOf(token: Token): number {
  return token.start;
}

/** Whether a token is a template's text, or what ends that text. */
function isInTemplate(tokens: Token[], index: number): boolean {
  return [tokens[index], tokens[index - 1]].some((token) => /^(invalidT|t)emplate$/.test(token?.type.label));
}
