import { expect, jest, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { COMPILER_TIMEOUT, filesUnder, typeErrors } from './compiler.js';
import { CHECKOUT } from './entry-points.js';

jest.setTimeout(COMPILER_TIMEOUT);

const TYPESCRIPT_BLOCK = /^[ \t]*(`{3,})(?:ts|typescript)\b.*\r?\n([^]*?)^[ \t]*\1/gm;

/**
 * A page's samples as modules, padded so that an error's line number is the line of the page. One that begins with a
 * file's name is also that file, which the samples beside it may import.
 */
function samplesOf(page: string, markdown: string): [string, string][] {
  return [...markdown.matchAll(TYPESCRIPT_BLOCK)].flatMap((block, number) => {
    const linesAbove = markdown.slice(0, block.index).split('\n').length;
    const paths = [`${page}.sample-${number + 1}.ts`];
    const name = /^\/\/ (\w+\.ts)\r?\n/.exec(block[2])?.[1];
    if (name) paths.push(join(dirname(page), name));
    return paths.map((path): [string, string] => [path, '\n'.repeat(linesAbove) + block[2]]);
  });
}

test('every TypeScript sample in the README and the docs compiles under strict', () => {
  const pages = [join(CHECKOUT, 'README.md'), ...filesUnder('docs', '.md')];
  const samples = pages.flatMap((page) => samplesOf(page, readFileSync(page, 'utf8')));
  const planted = samplesOf(join(CHECKOUT, 'wrong.md'), '# Wrong\n\n```ts\nconst text: string = undefined;\n```\n');

  const errors = typeErrors(new Map([...samples, ...planted]), {
    moduleDetection: ts.ModuleDetectionKind.Force,
    allowImportingTsExtensions: true,
    noEmit: true,
  });

  expect(samples).not.toHaveLength(0);
  // The one planted error shows that the check can fail.
  expect(errors).toEqual([expect.stringMatching(/^wrong\.md\.sample-1\.ts\(4,7\).*TS2322/)]);
});
