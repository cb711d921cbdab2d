/** A place in a source file. Both numbers count from zero, as in a source map. */
export interface Position {
  line: number;
  column: number;
}

/** A mistake in ArkTS source. `line` and `column` count from one, as editors do. */
export class CompileError extends SyntaxError {
  readonly code = "ERR_ARKTS_COMPILE";
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The message without its place. */
  readonly reason: string;

  constructor(file: string, at: Position, reason: string) {
    const place = `${file}:${at.line + 1}:${at.column + 1}`;
    super(`${place}: ${reason}`);
    this.file = file;
    this.line = at.line + 1;
    this.column = at.column + 1;
    this.reason = reason;
    // The compiler's own frames would only bury the place.
    this.stack = `SyntaxError: ${this.message}\n    at ${place}`;
  }
}
