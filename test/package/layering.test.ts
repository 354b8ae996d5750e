import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { filesUnder } from './compiler.js';
import { CHECKOUT, ENTRY_POINTS } from './entry-points.js';

/** The folders of src. Each may import from those before it. Entry points directly in src may import from any. */
const LAYERS = ['host', 'rules', 'progress', 'ui', 'jobs', 'views', 'operations'];
const PLATFORMS = ['host/browser-platform.ts', 'host/node-platform.ts'];

const inSource = (path: string) => relative(join(CHECKOUT, 'src'), path);
const entryFiles = new Map(ENTRY_POINTS.map(({ specifier, source }) => [specifier, inSource(source)]));

/** The source files that a file imports or re-exports, given its text. */
function importsOf(path: string, text: string): string[] {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName }) => {
    if (fileName === '#platform') return PLATFORMS;
    if (fileName.startsWith('.')) return inSource(join(dirname(path), fileName.replace(/\.js$/, '.ts')));
    return entryFiles.get(fileName) ?? [];
  });
}

function importGraph(prepare: (text: string) => string): Map<string, string[]> {
  const files = filesUnder('src', '.ts');
  return new Map(files.map((path) => [inSource(path), importsOf(path, prepare(readFileSync(path, 'utf8')))]));
}

const withoutTypes = (text: string) =>
  ts.transpile(text, { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ESNext, verbatimModuleSyntax: true });
const graph = importGraph((text) => text);

function layerOf(file: string): number {
  return [...entryFiles.values()].includes(file) && !file.includes('/')
    ? LAYERS.length
    : LAYERS.indexOf(file.split('/')[0]!);
}

function circlesIn(imports: Map<string, string[]>): string[] {
  const circles: string[] = [];
  const visited = new Set<string>();
  function visit(file: string, trail: string[]) {
    if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file].join(' -> '));
    if (visited.has(file)) return;
    visited.add(file);
    for (const imported of new Set(imports.get(file))) visit(imported, [...trail, file]);
  }
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

test('every source file is an entry point or belongs to a layer', () => {
  expect([...graph.keys()].filter((file) => layerOf(file) < 0)).toEqual([]);
});

test('no file imports from a later layer', () => {
  const edges = [...graph].flatMap(([file, imports]) => imports.map((imported) => ({ file, imported })));

  expect(edges).not.toHaveLength(0);
  expect(edges.filter(({ file, imported }) => layerOf(imported) > layerOf(file))).toEqual([]);
});

test('no files import each other in a circle at run time', () => {
  expect(circlesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] })))).toEqual(['b -> c -> b']);
  expect(circlesIn(importGraph(withoutTypes))).toEqual([]);
});
