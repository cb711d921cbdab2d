import { test } from "node:test";
import { compile } from "../../src/compiler/compile.ts";
import { packageFor } from "../../src/compiler/packages.ts";
import { assertEquals, assertStringIncludes, assertThrows } from "../assert.ts";

function compileText(source: string) {
  return compile("/app/main.ets", source, { adopted: false, live: [] });
}

// `^` stands before the place that the error must name.
const mistakes = [
  ["a captured let", "let n = 0\n@Concurrent function f() { return ^n }", 'function f uses "n", which is a variable'],
  ["a captured object", "const o = {}\nfunction f() { 'use concurrent'; return ^o }", "Pass it as an argument"],
  ["a captured export", "export const a = [1]\n@Concurrent function f() { return ^a }", 'uses "a"'],
  ["a constant that differs by thread", "const t = Date.now() + 1\n@Concurrent function f() { return ^t }", 'uses "t"'],
  ["a constant made from a variable", "let a = 1\nconst b = a + 1\n@Concurrent function f() { return ^b }", 'uses "b"'],
  [
    "a capture through helpers",
    "let n = 0\nfunction g() { return h() }\nconst h = () => ^n++\n@Concurrent function f() { return g() }",
    "(through g, then h)",
  ],
  [
    "a helper that Sendable code may use and a task may not",
    "export let n = 0\nconst h = () => ^n\n@Sendable function s() { h() }\n@Concurrent function f() { h() }",
    "The concurrent function f",
  ],
  ["a capture in a Sendable class", "let n = 0\n@Sendable class A { x: number = ^n }", "The Sendable class A uses"],
  ["a captured parameter", "function o(p: number) { function f() { 'use concurrent'; return ^p } }", "around it"],
  ["a captured var", "{ var v = 1 }\n@Concurrent function f() { return ^v }", "inside a statement"],
  ["a captured decorated class", "class D { @log m() {} }\n@Concurrent function f() { new ^D() }", "with decorators"],
  ["a capture after wide characters", "let é = 0\r\n@Concurrent function f() { return '😀名' + ^é }", 'uses "é"'],
  ["@Concurrent on an arrow", "^@Concurrent const f = () => 1", "before a function declaration"],
  ["@Concurrent in an expression", "const f = ^@Concurrent () => 1", "before a function declaration"],
  ["@Concurrent on a method", "class A {\n  ^@Concurrent\n  m() {}\n}", "before a function declaration"],
  ["@Concurrent on an object's method", "const o = { ^@Concurrent m() {} }", "before a function declaration"],
  ["@Concurrent on a class", "^@Concurrent class A {}", "before a function declaration"],
  ["@Concurrent at the end", "function f() {}\n^@Concurrent", "before a function declaration"],
  ["@Sendable on an interface", "^@Sendable interface I {}\nclass A {}", "class, function or type alias"],
  ["@Sendable on an enum", "^@Sendable enum E { A }", "class, function or type alias"],
  ["@Sendable on a field", "class A { ^@Sendable x: number = 1 }", "class, function or type alias"],
  ["@Sendable called", "^@Sendable() class A {}", "class, function or type alias"],
  ["@Sendable before a decorator", "^@Sendable @Logged class A {}", "no other decorator"],
  ["@Sendable after a decorator", "@Logged ^@Sendable class A {}", "no other decorator"],
  ["a decorator inside a Sendable class", "@Sendable ^class A { @Logged x: number = 1 }", "other decorators"],
  ['"use concurrent" in an arrow', "const f = () => { ^'use concurrent' }", "not of an arrow"],
  ['"use concurrent" in a function expression', "{ let f = function () { ^'use concurrent' } }", "or expression"],
  ['"use concurrent" in a method', "class A { m() { ^'use concurrent' } }", "method"],
  ['"use concurrent" at the top', "^'use concurrent'\nfunction f() {}", "function declaration"],
  ['"use concurrent" too late', "function f() { g(); ^'use concurrent' }", "Move it up"],
  ['"use sendable" in a method', "class A { m() { ^'use sendable' } }", "constructor"],
  ['"use shared" too late', "const a = 1;\n^'use shared'", "before all statements but imports"],
  ['"use shared" in a function', "function f() { ^'use shared' }", "top level"],
  ["await in a shared module", "'use shared'\nexport const a = ^await 1", "cannot await"],
  ["a #private field", "@Sendable class A { ^#x = 1 }", "Write `private x`"],
  ["a #private method", "@Sendable class A { static ^#m() {} }", "Write `private m`"],
  ["a computed field", "@Sendable class A { [^Symbol.species] = 1 }", "computed name"],
  ["an ordinary parent", "class P {}\nclass Q extends P {}\n@Sendable class A extends ^Q {}", "cannot extend Q"],
  ["a built-in parent", "@Sendable class A extends ^Error {}", "cannot extend Error"],
  ["an ordinary child", "@Sendable class P {}\n^class A extends P {}", "must be Sendable too"],
  ["an assignment to a nested task", "{ @Concurrent function f() {}\n^f = g }", "function f cannot be assigned"],
  ["a var over a nested task", "function o() { @Concurrent function f() {}\nvar ^f = 1 }", "cannot be assigned"],
  ["a name of its own", "function f(^$$rt) { return a.buffer }", "Choose another"],
  ["a marker before a comment that names a class", "^@Sendable // a class\nenum E {}\nclass A {}", "type alias"],
  ["a marker before a rule of slashes", `^@Sendable\n${"/".repeat(120)}\nconst a = 1`, "type alias"],
  ["a marker before many comments", `^@Sendable ${"/**/ ".repeat(60)}const a = 1`, "type alias"],
  ["a file that ends too soon", "function f() {\n  g(1,^\n", "Unexpected end of file"],
  ["an open template", "const a = `text^", "Unterminated"],
  ["a stray string, quoting it as written", "a ^'@Sendable'", "found \"'@Sendable'\""],
  ["a bad pattern that has a marker in it", "a = ^/(@Sendable/", "Invalid regular expression: /(@Sendable/"],
  ["a bad pattern that looks like a placeholder", "a = ^/($mK0000_;/", "Invalid regular expression"],
  ["a constant that is made from itself", "const a = b, b = a\n@Concurrent function f() { return ^a }", 'uses "a"'],
  ["a syntax error", "const 名 = ^;", "Unexpected"],
];

for (const [title, marked, text] of mistakes) {
  test(`the compiler refuses ${title}`, () => {
    const before = marked.slice(0, marked.indexOf("^")).split("\n");
    const error = assertThrows(() => compileText(marked.replace("^", "")), SyntaxError, text);
    assertEquals(error.code, "ERR_ARKTS_COMPILE");
    assertStringIncludes(error.message, `/app/main.ets:${before.length}:${before.at(-1).length + 1}: `);
  });
}

test("a name that only looks like a capture is not one", () => {
  const { companion } = compileText(`
    let n = 0, key = 1, T = 2
    @Concurrent function f(o: { n: typeof T }) { let n = o.n; label: for (const key of [{ n, T: 1 }]) return key.T }`);
  assertEquals(/let n = 0|T = 2/.test(companion.code), false);
});

test("overloads, declarations and type aliases mark nothing after them", () => {
  const { fromCompanion } = compileText(`
    @Sendable declare class Native {}
    class Plain {}
    @Sendable export type Op = () => void
    function plain() {}
    @Sendable function both(a: number): void
    @Sendable function both(a: string): void
    @Sendable function both(a: unknown) {}`);
  assertEquals(fromCompanion, ["both"]);
});

test("a marker in code that is only declared does not disturb one in a string", () => {
  const { main } = compileText("declare namespace N { @Sendable class A {} }\nexport const a = 'export\t@Sendable'");
  assertStringIncludes(main.code, "export\t@Sendable");
});

test("a long chain of constants compiles", () => {
  const chain = Array.from({ length: 60 }, (_, n) => `const c${n + 1} = c${n} + c${n}`).join("\n");
  const { fromCompanion } = compileText(`const c0 = 1\n${chain}\n@Concurrent function f() { return c60 }`);
  assertEquals(fromCompanion.length, 62);
});

test("code that is nested more deeply than the stack allows is a mistake like any other", () => {
  const error = assertThrows(() => compileText(`a${".b()".repeat(50_000)}`), SyntaxError, "/app/main.ets:1:");
  assertEquals(error.code, "ERR_ARKTS_COMPILE");
});

test("a package that is not installed is named with the command that installs it", () => {
  const error = assertThrows(() => packageFor("./absent", import.meta.filename), Error, "is not installed");
  assertEquals(error.code, "ERR_MISSING_PACKAGE");
  assertEquals(
    /Run: (npm install --save-dev |bun add --dev |deno add --dev npm:)\.\/absent$/.test(error.message),
    true,
  );
});
