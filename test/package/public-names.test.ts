import { expect, jest, test } from '@jest/globals';
import ts from 'typescript';
import { COMPILER_TIMEOUT, PROJECT_OPTIONS } from './compiler.js';
import { ENTRY_POINTS } from './entry-points.js';
import { PUBLIC_NAMES } from './public-names.js';

jest.setTimeout(COMPILER_TIMEOUT);

// Listing names needs none of the standard types, which take most of the time to load.
const sources = ENTRY_POINTS.map(({ source }) => source);
const program = ts.createProgram(sources, { ...PROJECT_OPTIONS, lib: ['lib.es5.d.ts'], types: [] });
const checker = program.getTypeChecker();

function exportsOf(source: string) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(source)!)!;
  const moduleType = checker.getTypeOfSymbol(module);
  return checker.getExportsOfModule(module).map((symbol) => {
    const declared = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    return {
      name: symbol.name,
      isValue: checker.getPropertyOfType(moduleType, symbol.name) !== undefined,
      isDocumented: declared.getDocumentationComment(checker).length > 0,
    };
  });
}

const namesOf = (exported: { name: string }[]) => exported.map(({ name }) => name).sort();

test.each(ENTRY_POINTS)('$specifier exports the listed names and no others', ({ specifier, source }) => {
  const exported = exportsOf(source);

  expect({
    values: namesOf(exported.filter(({ isValue }) => isValue)),
    types: namesOf(exported.filter(({ isValue }) => !isValue)),
  }).toEqual(PUBLIC_NAMES[specifier]);
});

test.each(ENTRY_POINTS)('every name that $specifier exports has a doc comment', ({ source }) => {
  expect(namesOf(exportsOf(source).filter(({ isDocumented }) => !isDocumented))).toEqual([]);
});
