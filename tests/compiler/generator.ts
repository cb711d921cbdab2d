// Writes random ArkTS programs.
//
// Every marker is written between ⟦ and ⟧, so one text gives both the program and its plain twin.
import fc from "fast-check";

const NAMES = [
  ..."a b c x y value args key name of get type async Object Symbol".split(" "),
  ..."é 名前 𠮷 a\u200db $ _ $mK0000_ $mK000001_ Sendable Concurrent __proto__ buffer main_default".split(" "),
];
const FIELDS = ["p", "q", "größe", "名", "get", "static", "async", "buffer", "'a b'", "'@Sendable'", "0"];
const TEXTS = [
  ...["@Sendable", "@Concurrent", "export @Sendable class A {}", "export\tdefault @Concurrent", "use shared"],
  ...["@Concurrent function f() {}", "$mK0000_;", "$$link()", "😀é", "import lazy x", "struct S", "", "$&"],
];
const PATTERNS = ["/@Sendable/", "/[0-@Concurrent]+/", "/export @Sendable|[/]/u", "/'use shared'/g"];

/** An expression for each name in scope, which gives a primitive. */
type Scope = Map<string, () => string>;

function write(random: Iterator<number>): string {
  const below = (count: number) => random.next().value % count;
  const pick = <T>(items: T[]): T => items[below(items.length)];
  const maybe = (text: string) => pick([text, ""]);
  const some = <T>(most: number, make: () => T) => Array.from({ length: below(most + 1) }, make);
  const gap = () => pick([" ", " ", "\n", "\n\n  ", ` /* ${pick(TEXTS)} */ `, ` // ${pick(TEXTS)}\n`, "\n//////\n"]);
  const end = () => pick([";", "\n", `;${gap()}`]);
  const literal = () => pick([`${below(50)}`, `'${pick(TEXTS)}'`, `"${pick(TEXTS)}"`, `\`${pick(TEXTS)}\``]);
  const access = (field: string) => /^['0]/.test(field) ? `[${field}]` : `.${field}`;
  const withLocal = (scope: Scope, name: string): Scope => new Map(scope).set(name, () => name);

  function expression(scope: Scope, depth = 2): string {
    const leaf = () => scope.size > 0 && below(4) > 0 ? pick([...scope.values()])() : literal();
    if (depth === 0) return leaf();
    const [local, text] = [pick(NAMES), pick(TEXTS)];
    const self = [...scope.keys()].some((name) => name.startsWith("this ")) ? "this" : "null";
    const inner = () => expression(scope, depth - 1);
    const shadowed = () => expression(withLocal(scope, local), depth - 1);
    return pick([
      leaf,
      leaf,
      () => `(${gap()}${inner()}${gap()}+${gap()}${inner()})`,
      () => `\`${text}\${${gap()}${inner()}${gap()}}\n\``,
      () => `String.raw\`\\u ${text}\${${inner()}}\``,
      () => `('${text}' === "${text}" ? ${inner()} : 'unequal')`,
      () => `(${pick(PATTERNS)}.source + ${inner()})`,
      () => `((${local}: string) =>${gap()}${shadowed()})(${inner()} as string)`,
      () => `(function (${local}) { return (${gap()}${shadowed()}) }).call(${self}, ${inner()})`,
      () => `[{ k: ${inner()} }].map(({ k: ${local} = 1 }) => ${shadowed()})[0]`,
      () => `({ '${text}': ${inner()} })['${text}']`,
      () => `[{ o: { buffer: ${inner()} } }][0]${pick([".o.", "?.o.", "?.o?.", "!.o."])}${gap()}buffer`,
      () => `(${inner()}, { byteOffset: ${inner()} }).byteOffset`,
      () => `({ buffer: ${inner()} }, [{ buffer: ${inner()} }].at(0), [].at(0))?.buffer`,
    ])();
  }

  /** Statements that end by returning a string. */
  function body(scope: Scope): string {
    const [local, other] = [pick(NAMES), pick(NAMES)];
    const outer = new Map(scope);
    outer.delete(local);
    const inner = withLocal(scope, local);
    const result = (scope: Scope) => `return '' + ${expression(scope)}${end()}`;
    const lifted = new Map(constants);
    for (const [name, use] of lifted) if (scope.get(name) !== use || name === local) lifted.delete(name);
    const withUse = (use: string) => new Map(outer).set(local, () => use);
    return pick([
      () => result(scope),
      () => `{ const ${local} = ${expression(outer)}${end()}${result(inner)} }`,
      () => `for (const ${local} of [${expression(outer)}]) { ${result(inner)} }`,
      () => `try { throw ${expression(scope)} } catch (${local}) { ${result(inner)} }`,
      () => `return (() => { ${task(local, other, lifted)}\n${result(withUse(`${local}(1)`))} })()`,
      () => `{ ${task(local, other, lifted)}\n${result(withUse(`${local}(2)`))} }`,
      () => `{ ⟦@Sendable⟧ class ${local} { f = ${expression(lifted)} }\n${result(withUse(`new ${local}().f`))} }`,
    ])();
  }

  function task(name: string, parameter: string, scope: Scope, prefix = "", nests = false): string {
    const inner = withLocal(scope, parameter);
    const statements = nests ? body(inner) : `return '' + ${expression(inner, 1)}`;
    const head = `function ${name}${maybe("<T>")}(${parameter}: string): string {${gap()}`;
    return pick([
      `⟦@Concurrent⟧${gap()}${prefix}${head}${statements} }`,
      `${prefix}⟦@Sendable⟧ ${head}${statements} }`,
      `${prefix}${head}⟦'use concurrent';⟧${gap()}${statements} }`,
    ]);
  }

  function sendableClass(name: string, prefix: string): string {
    const parent = below(2) ? pick(classes) : undefined;
    const fields = new Set(parent?.fields);
    const self = () => {
      const scope = new Map(constants);
      for (const field of fields) scope.set(`this ${field}`, () => `this${access(field)}`);
      return scope;
    };
    const isByDirective = below(3) === 0;
    const hasConstructor = isByDirective || below(2) === 0;
    const parameter = pick(NAMES);
    const isProperty = hasConstructor && !["__proto__", "name"].includes(parameter) && below(2) === 0;
    if (isProperty) fields.add(parameter);
    const statics: string[] = [];
    const members = some(5, () => {
      const field = pick(FIELDS);
      return pick([
        () => {
          const text = `${maybe("public ")}${field}${maybe(": string")} =${gap()}'' + ${expression(self(), 1)};`;
          return fields.add(field), text;
        },
        () => fields.has(field) ? "" : (fields.add(field), `${field}?: string;`),
        () => (statics.push(field), `static ${field} = '' + ${expression(constants, 1)};`),
        () => statics.length > 0 ? `static { this${access(pick(statics))} += ${expression(constants, 1)} }` : "",
        () => `m${below(1e6)}() {}`,
      ])();
    });
    const constructor = `constructor(${isProperty ? "public " : ""}${parameter}: string) {${gap()}${
      isByDirective ? "⟦'use sendable';⟧" : ""
    }${parent ? pick([`super(${parameter});`, ...isProperty ? [] : ["if (this_) super(1); else super(2);"]]) : ""}
      this.hidden += ${expression(withLocal(self(), parameter), 1)} }`.replace("this_", parameter);
    if (hasConstructor) members.splice(below(members.length + 1), 0, constructor);
    const shown = [...[...fields].map((f) => `this${access(f)}`), ...statics.map((f) => `${name}${access(f)}`)];
    members.push(
      "hidden = 'h';",
      `get both(): string { return this.hidden + ${parent ? "super.both" : literal()} }`,
      "set both(text: string) { this.hidden = text + '!' }",
      `show(): string { this.both += 1; return [${shown}, this.both, ${parent ? "super.show()" : ""}].join() }`
        .replace("[,", "["),
      `method() { ${body(self())} }`,
    );
    classes.push({ name, fields });
    const head = isByDirective ? prefix : pick([`⟦@Sendable⟧${gap()}${prefix}`, `${prefix}⟦@Sendable⟧ `]);
    return `${head}class ${name}${maybe("<T>")}${parent ? ` extends ${parent.name}` : ""} {${gap()}${
      members.join(gap())
    } }`;
  }

  /** What marked code may use, and the part of it that is plain values. */
  const constants: Scope = new Map();
  const values: Scope = new Map();
  const variables: Scope = new Map();
  const classes: { name: string; fields: Set<string> }[] = [];
  const tasks: string[] = [];
  const unused = [...NAMES];
  const isShared = below(5) === 0;
  let hasDefault = false;

  function declaration(): string {
    const [name] = unused.splice(below(unused.length), 1);
    const parameter = pick(NAMES);
    const prefix = maybe("export ");
    const orDefault = () => !hasDefault && below(4) === 0 ? (hasDefault = true, "export default ") : prefix;
    const constant = () => values.size > 0 && below(2) ? pick([...values.values()])() : literal();
    const inner = () => withLocal(constants, parameter);
    const [text, use, ...scopes] = pick<() => [string, string, ...Scope[]]>([
      () => [`${prefix}const ${name} = ${constant()} + ${constant()};`, name, constants, values],
      () => [`${prefix}${maybe("const ")}enum ${name} { A = 3, B, C = ${literal()} }`, `${name}.C`, constants, values],
      () => [`${prefix}enum ${name} { A }\n${prefix}enum ${name} { B = 2 }`, `(${name}[0] + ${name}[2])`, constants],
      () => [`${orDefault()}function ${name}(${parameter}) { ${body(inner())} }`, `${name}(3)`, constants],
      () => [`const ${name} = (${parameter}) => ${expression(inner())};`, `${name}('s')`, constants],
      () => [`${prefix}class ${name} { #f = ${expression(constants)}; f = this.#f }`, `new ${name}().f`, constants],
      () => [
        `${prefix}let ${name} = '' + ${expression(constants)};`,
        `(${name} += { ${name} }.${name}.length)`,
        variables,
      ],
      () => [`${prefix}const { ${name} = 4, k: [] } = { __proto__: null, k: [] };`, name, variables],
      () => (tasks.push(name), [task(name, parameter, constants, orDefault(), true), `${name}('t')`, constants]),
      () => (tasks.push(name), [task(name, parameter, constants, orDefault(), true), `${name}(7)`, constants]),
      () => [sendableClass(name, orDefault()), `new ${name}('n').show()`, constants],
      () => [sendableClass(name, orDefault()), `(new ${name}(0).method() + new ${name}(1).show())`, constants],
    ])();
    for (const scope of scopes) scope.set(name, () => use);
    return text;
  }

  const declarations = [declaration(), ...some(6, declaration)];
  const everything = [...constants.values(), ...variables.values()].map((use) => use());
  const text = [
    maybe("#!/usr/bin/env node\n") + (isShared ? "⟦'use shared';⟧" : ""),
    maybe("⟦@Sendable⟧ type Operation = () => void;"),
    ...declarations,
    `⟦@Concurrent⟧ export function remote(text: string) {
      return [${[
      ...tasks.map((name) => `${name}(text)`),
      ...[...constants.values()].map((use) => use()),
    ]}].join('|') }`,
    `export const local = [${everything}].join('|');`,
  ].join(`\n${maybe(gap())}`).replaceAll("\n", pick(["\n", "\r\n"]));
  return maybe("\uFEFF") + text;
}

/** A program, and the same without its markers. It exports the string `local` and the task `remote`. */
export const programs: fc.Arbitrary<{ source: string; plain: string }> = fc
  .noShrink(fc.infiniteStream(fc.noBias(fc.nat())))
  .map((random) => write(random[Symbol.iterator]()))
  .map((text) => ({ source: text.replace(/[⟦⟧]/g, ""), plain: text.replace(/⟦.*?⟧/g, "") }));
