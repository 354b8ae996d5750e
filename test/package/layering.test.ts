import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { filesUnder } from './compiler.js';
import { CHECKOUT, ENTRY_POINTS } from './entry-points.js';

/** The folders of src. Each may import from those before it. Entry points directly in src may import from any. */
const JOBS = [
  'values',
  'cron',
  'line',
  'events',
  'core',
  'features',
  'waits',
  'calls',
  'children',
  'stalls',
  'api',
].map((name) => `jobs/${name}`);
const LAYERS = [
  'host',
  'rules',
  'progress',
  'ui',
  ...JOBS,
  'views',
  'operations',
  'threads',
  'queue',
  'workflows',
  'sqlite',
  'redis',
  'outbox',
  'otel',
  'dashboard',
];
/** The public classes and their types name each other. */
const PUBLIC_CIRCLE = [
  'job',
  'job-events',
  'job-group',
  'job-manager',
  'job-monitor',
  'job-options',
  'lock',
  'manager-options',
].map((name) => `jobs/api/${name}.ts`);
const PLATFORMS = ['host/browser-platform.ts', 'host/node-platform.ts'];

const inSource = (path: string) => relative(join(CHECKOUT, 'src'), path);
const entryFiles = new Map(ENTRY_POINTS.map(({ specifier, source }) => [specifier, inSource(source)]));

/** The source files that a file imports or re-exports, types included, given its text. */
function importsOf(path: string, text: string): string[] {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName }) => {
    if (fileName === '#platform') return PLATFORMS;
    if (fileName.startsWith('.')) return inSource(join(dirname(path), fileName.replace(/\.js$/, '.ts')));
    return entryFiles.get(fileName) ?? [];
  });
}

const graph = new Map(
  filesUnder('src', '.ts').map((path) => [inSource(path), importsOf(path, readFileSync(path, 'utf8'))]),
);

function layerOf(file: string): number {
  return [...entryFiles.values()].includes(file) && !file.includes('/')
    ? LAYERS.length
    : LAYERS.findIndex((folder) => file.startsWith(`${folder}/`));
}

function filesInCircles(imports: Map<string, string[]>): string[] {
  const leadsToItself = (file: string) => {
    const reached = new Set(imports.get(file));
    for (const next of reached) for (const imported of imports.get(next) ?? []) reached.add(imported);
    return reached.has(file);
  };
  return [...imports.keys()].filter(leadsToItself).sort();
}

test('every source file is an entry point or belongs to a layer', () => {
  expect([...graph.keys()].filter((file) => layerOf(file) < 0)).toEqual([]);
});

test('no file imports from a later layer', () => {
  const edges = [...graph].flatMap(([file, imports]) => imports.map((imported) => ({ file, imported })));

  expect(edges).not.toHaveLength(0);
  expect(edges.filter(({ file, imported }) => layerOf(imported) > layerOf(file))).toEqual([]);
});

test('only the public classes import each other in a circle', () => {
  expect(filesInCircles(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b', 'd'] })))).toEqual(['b', 'c']);
  expect(filesInCircles(graph)).toEqual(PUBLIC_CIRCLE.toSorted());
});

test('the code of the core names no feature', () => {
  const withoutComments = (path: string) =>
    ts
      .createPrinter({ removeComments: true })
      .printFile(ts.createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.ESNext));
  const files = filesUnder('src/jobs/core', '.ts');

  expect(files).not.toHaveLength(0);
  expect(
    files.filter((path) =>
      /retry|timeout|repeat|series|group|actor|graph|stall|trac(e|ing)|span|telemetry/i.test(withoutComments(path)),
    ),
  ).toEqual([]);
});
