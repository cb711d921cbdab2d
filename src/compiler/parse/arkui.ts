// Takes ArkUI out of a `.ets` file, so that the concurrent code beside a page can run.
//
// ArkUI's syntax is not TypeScript, so this works on tokens and matches brackets. A struct becomes a value that throws
// `ERR_DEVICE_API` when it is used, and so does the body of a builder or style function. All other code keeps its line.
import type { Token } from "acorn";
import { isDeviceModule } from "../../arkts/kits/modules.ts";
import { packageFor } from "../packages.ts";

const MAY_HAVE_UI =
  /\bstruct\s|@(Builder|LocalBuilder|Styles|(Animatable)?Extend|Observed|Track|Trace|Computed|Monitor|Type\b)/;
/** The decorators of the functions whose bodies are written in ArkUI. */
const UI_FUNCTION = /^(Builder|LocalBuilder|Styles|Extend|AnimatableExtend)$/;
/** The decorators that only tell a page when to redraw, or what to store. A class works the same without them. */
const OBSERVATION = /^(Observed|ObservedV2|Track|Trace|Computed|Type)$/;
/** A field that takes the place of `@Monitor`. Nothing would call that method, so its class can have no instance. */
const MONITOR_FIELD = ';[$$rt.key()] = $$rt.needsDevice("a class with a @Monitor method")();';
const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u;

/** A token. A decorator's text includes its `@`. */
interface Word {
  text: string;
  start: number;
  end: number;
}

/** Returns `source` with its ArkUI replaced. What is malformed is left for the parser to report. */
export function removeArkUI(file: string, source: string): string {
  if (!MAY_HAVE_UI.test(source)) return source;
  const words = wordsOf(file, source);
  const textAt = (index: number): string => words[index]?.text ?? "";
  const ownNames = possibleDecorators(words);
  const isArkUI = ({ text }: Word, names: RegExp): boolean => names.test(text.slice(1)) && !ownNames.has(text.slice(1));
  let result = "";
  let copied = 0;

  function replace(first: number, last: number, text: string): void {
    const [start, end] = [words[first].start, words[last].end];
    const blank = source.slice(start, end).replace(/./g, " ");
    result += source.slice(copied, start) + text + blank.replace(new RegExp(`^ {0,${text.length}}`), "");
    copied = end;
  }

  /** The index of the bracket that closes the one at `open`. */
  function closing(open: number): number {
    for (let index = open, depth = 0; index < words.length; index++) {
      if (/^(\$?\{|\(|\[)$/.test(textAt(index))) depth++;
      else if (/^[})\]]$/.test(textAt(index)) && --depth === 0) return index;
    }
    return words.length;
  }

  /** The index of the first brace from `index` on that is outside parentheses. */
  function bodyFrom(index: number): number {
    while (index < words.length && textAt(index) !== "{") index = textAt(index) === "(" ? closing(index) : index + 1;
    return index;
  }

  for (let first = 0; first < words.length; first++) {
    // Read the decorators and modifiers that a declaration starts with, in any order.
    const decorators: [first: number, last: number][] = [];
    let modifiers = "";
    let next = first;
    for (; /^(@.*|export|default)$/.test(textAt(next)); next++) {
      if (!textAt(next).startsWith("@")) modifiers += `${textAt(next)} `;
      else decorators.push([next, next = textAt(next + 1) === "(" ? closing(next + 1) : next]);
    }
    const name = textAt(next + 1);
    const isStruct = textAt(next) === "struct" && IDENTIFIER.test(name) && textAt(next + 2) === "{" &&
      (next > first || textAt(next - 1) !== "class") && !/^(in|of|instanceof|as)$/.test(name);
    // A function can have no decorator of the file's own.
    const builder = decorators.find(([at]) =>
      textAt(next) === "function" ? UI_FUNCTION.test(textAt(at).slice(1)) : isArkUI(words[at], UI_FUNCTION)
    );
    const body = isStruct || builder ? bodyFrom(next) : words.length;
    const last = closing(body);
    if (last === words.length) {
      for (const [at, end] of decorators) {
        if (isArkUI(words[at], OBSERVATION)) replace(at, end, "");
        else if (isArkUI(words[at], /^Monitor$/)) replace(at, end, MONITOR_FIELD);
      }
      first = next;
      continue;
    }
    if (isStruct) {
      const declaration = `const ${name} = $$rt.needsDevice("the struct ${name}");`;
      const isDefault = modifiers.includes("default");
      replace(first, last, isDefault ? `;${declaration} export default ${name};` : `;${modifiers}${declaration}`);
    } else {
      const what = `the ${textAt(builder![0])} function ${textAt(next) === "function" ? name : textAt(next)}`;
      for (const [at, end] of decorators) replace(at, end, "");
      replace(body, last, `{ $$rt.needsDevice(${JSON.stringify(what)})(); }`);
    }
    first = last;
  }
  return result + source.slice(copied);
}

/** The names of the file's functions and variables, and those that it imports from anywhere but a device. */
function possibleDecorators(words: Word[]): Set<string> {
  const names = new Set<string>();
  for (const [index, { text }] of words.entries()) {
    if (/^(function|const|let|var)$/.test(text)) {
      // The names of a destructuring pattern count too.
      const isPattern = text !== "function" && /^[{[]$/.test(words[index + 1]?.text);
      const end = isPattern ? indexFrom(index, /^(=|of)$/) : index + 2;
      for (const word of words.slice(index + 1, end)) names.add(word.text);
    } else if (text === "import" && !/^[(.]$/.test(words[index + 1]?.text)) {
      const end = indexFrom(index, /^["']/);
      if (isDeviceModule(words[end]?.text.slice(1) ?? "")) continue;
      for (const word of words.slice(index + 1, end)) names.add(word.text);
    }
  }
  return names;

  function indexFrom(index: number, pattern: RegExp): number {
    while (index < words.length && !pattern.test(words[index].text)) index++;
    return index;
  }
}

function wordsOf(file: string, source: string): Word[] {
  // The tokenizer knows neither decorators nor `value!`, after which it would take a division for a pattern.
  const plain = source.replace(/@|(?<=[\w)\]])!+(?!=)/g, (marks) => " ".repeat(marks.length));
  const words: Word[] = [];
  try {
    const tokens: Iterable<Token> = packageFor("acorn", file).tokenizer(plain, { ecmaVersion: "latest" });
    for (const { start, end, type } of tokens) {
      if (/template/i.test(type.label)) continue;
      const from = type.label === "name" && source[start - 1] === "@" ? start - 1 : start;
      words.push({ text: source.slice(from, end), start: from, end });
    }
  } catch {
    // The parser meets the same mistake, and says where it is.
  }
  return words;
}
