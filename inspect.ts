/**
 * Looking inside a running program.
 *
 * @module
 */

export { startTrace, type Trace, type TraceOptions } from "./src/inspect/trace.ts";
