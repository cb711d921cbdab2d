/** Saying which value cannot cross, where it is, and what to do about it. @module */

/** Why a message was refused: one of its values cannot cross, or it is past a limit. */
export type RefusalCode = "ERR_DATA_CLONE" | "ERR_MESSAGE_TOO_LARGE";

/** A property name, an array index, or a place that is spelled out already. */
export type Step = string | number | { readonly text: string };

/** The error that users see. */
export interface DataCloneError extends Error {
  code: RefusalCode;
  /** Where the value is, such as `argument 2.user.callback`. */
  path: string;
}

/** Stands for steps that are not known or not worth showing. */
export const GAP: { readonly text: string } = { text: "…" };
const STEPS_SHOWN = 24;

/** The encoder throws this. Each container adds its step on the way out, so a path costs nothing until then. */
export class Refusal {
  /** The steps of the path, with the innermost first. */
  readonly steps: Step[] = [];
  readonly reason: string;
  readonly code: RefusalCode;

  constructor(reason: string, code: RefusalCode = "ERR_DATA_CLONE") {
    this.reason = reason;
    this.code = code;
  }

  /** Makes the error for a value whose root is called `label`. With "arguments", the first step numbers an argument. */
  toError(label: string): DataCloneError {
    const steps = this.code === "ERR_DATA_CLONE" ? this.steps.toReversed() : [];
    if (label === "arguments" && typeof steps[0] === "number") label = `argument ${(steps.shift() as number) + 1}`;
    if (steps.length > STEPS_SHOWN) steps.splice(STEPS_SHOWN / 2, steps.length - STEPS_SHOWN, GAP);
    const path = label + steps.map(spell).join("");
    const error = new Error(`Cannot send ${path}: ${this.reason}`);
    Object.defineProperty(error, "name", { value: "DataCloneError", writable: true, configurable: true });
    return Object.assign(error, { code: this.code, path });
  }
}

function spell(step: Step): string {
  if (typeof step === "object") return step.text;
  if (typeof step === "number" || /^(0|[1-9]\d*)$/.test(step)) return `[${step}]`;
  return /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step.slice(0, 60))}]`;
}

/** Notes that `thrown` came from inside `step`, if it is a refusal. What a getter threw passes unchanged. */
export function within(thrown: unknown, step: Step): unknown {
  if (isRefusal(thrown)) thrown.steps.push(step);
  return thrown;
}

/** Whether `thrown` is a refusal. It may be anything that a getter threw, a revoked proxy included. */
export function isRefusal(thrown: unknown): thrown is Refusal {
  try {
    return thrown instanceof Refusal;
  } catch {
    return false;
  }
}

/** Makes the error for bytes that no encoder wrote. */
export function malformed(detail: string): Error {
  return Object.assign(new Error(`Cannot read the message: ${detail}`), { code: "ERR_MALFORMED_MESSAGE" });
}
