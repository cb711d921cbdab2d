// Writes every public name, with its type, to tests/types/api.txt; with --check it only fails if that file differs.
// A change to the API then shows as a change to that file, where a reviewer sees it.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import ts from "typescript";
import { entryPoints, readJson, root } from "./lib/project.mjs";

const SNAPSHOT = "tests/types/api.txt";

const config = ts.parseJsonConfigFileContent(readJson("tsconfig.json"), ts.sys, root);
const program = ts.createProgram(config.fileNames, config.options);
const checker = program.getTypeChecker();
const FORMAT = ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;

function oneLine(text) {
  return text.replace(/\/\*[\s\S]*?\*\/|\/\/.*|import\("[^"]*"(, \{.*?\} \})?\)\./g, "").replace(/\s+/g, " ");
}

function isOurs(declaration) {
  return !declaration.getSourceFile().fileName.includes("/node_modules/");
}

function isPublic(member) {
  const [declaration] = member.declarations ?? [];
  if (declaration === undefined) return member.name !== "prototype";
  const isHidden = ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier;
  const isInternal = member.getJsDocTags().some(({ name }) => name === "internal");
  return isOurs(declaration) && !isHidden && !isInternal && !/^(#|__@(SHARED|INITIAL)@)/.test(member.name);
}

function sorted(symbols) {
  return symbols.toSorted((a, b) => checker.symbolToString(a) < checker.symbolToString(b) ? -1 : 1);
}

function* signatures(path, type) {
  const print = (signature) => oneLine(checker.signatureToString(signature, undefined, FORMAT));
  for (const signature of type.getCallSignatures()) yield `${path}${print(signature)}`;
  for (const signature of type.getConstructSignatures()) yield `new ${path}${print(signature)}`;
}

function* members(prefix, type) {
  for (const member of sorted(type.getProperties().filter(isPublic))) {
    const path = `${prefix}${checker.symbolToString(member)}${member.flags & ts.SymbolFlags.Optional ? "?" : ""}`;
    const memberType = checker.getTypeOfSymbol(member);
    const lines = [...signatures(path, memberType)];
    yield* lines.length > 0 ? lines : [`${path}: ${oneLine(checker.typeToString(memberType, undefined, FORMAT))}`];
  }
}

function* describe(path, exported) {
  const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  if (symbol.flags & ts.SymbolFlags.Module && !(symbol.flags & (ts.SymbolFlags.Variable | ts.SymbolFlags.Class))) {
    for (const inner of sorted(checker.getExportsOfModule(symbol))) yield* describe(`${path}.${inner.name}`, inner);
    return;
  }
  if (symbol.flags & ts.SymbolFlags.Value) {
    const type = checker.getTypeOfSymbol(symbol);
    const lines = type.flags & ts.TypeFlags.Object ? [...signatures(path, type), ...members(`${path}.`, type)] : [];
    yield* lines.length > 0 ? lines : [`${path}: ${oneLine(checker.typeToString(type, undefined, FORMAT))}`];
  }
  if (symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface)) {
    yield `interface ${path}`;
    yield* members(`${path}#`, checker.getDeclaredTypeOfSymbol(symbol));
  }
  if (symbol.flags & ts.SymbolFlags.TypeAlias) {
    yield `type ${path} = ${oneLine(symbol.declarations.find(ts.isTypeAliasDeclaration).type.getText())}`;
  }
}

const lines = entryPoints().flatMap(({ specifier, source }) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(join(root, source)));
  const exported = sorted(module ? checker.getExportsOfModule(module) : []);
  return [`== ${specifier}`, ...exported.flatMap((symbol) => [...describe(symbol.name, symbol)]), ""];
});

if (!process.argv.includes("--check")) {
  writeFileSync(join(root, SNAPSHOT), lines.join("\n"));
} else {
  const stored = readFileSync(join(root, SNAPSHOT), "utf8").split("\n");
  if (stored.join("\n") !== lines.join("\n")) {
    for (const line of stored) if (!lines.includes(line)) console.error(`- ${line}`);
    for (const line of lines) if (!stored.includes(line)) console.error(`+ ${line}`);
    console.error(`The public API differs from ${SNAPSHOT}. If that is meant, run \`node scripts/api.mjs\`.`);
    process.exitCode = 1;
  }
}
