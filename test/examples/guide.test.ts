// Runs each program of the README and the guide, and compares what it prints with what the page says.
import { afterAll, describe, expect, jest, test } from '@jest/globals';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CHECKOUT } from '../package/entry-points.js';
import { BROWSER_TIMEOUT, bundle, describeInChromium } from '../support/browser.js';
import { toPattern, programsOf } from './page-programs.js';
import { expectToRun, writeOut } from './run-program.js';

jest.setTimeout(BROWSER_TIMEOUT);

const PAGES = ['README.md', ...readdirSync(join(CHECKOUT, 'docs/guide')).map((name) => `docs/guide/${name}`)];
const programs = PAGES.flatMap((page) => programsOf(page, readFileSync(join(CHECKOUT, page), 'utf8')));

/** Inside the checkout, where `umbra-jobs` is the built package. */
mkdirSync(join(CHECKOUT, '.cache'), { recursive: true });
const scratch = mkdtempSync(join(CHECKOUT, '.cache/guide-'));
afterAll(() => rmSync(scratch, { recursive: true }));

describe('in Node', () => {
  test.each(programs.filter(({ files }) => 'main.ts' in files))('$title', (program) => expectToRun(program, scratch));
});

describeInChromium('a program for a page', (browser) => {
  test.each(programs.filter(({ files }) => 'page.ts' in files))('$title', async (program) => {
    const script = await bundle(pathToFileURL(join(writeOut(program, scratch), 'page.js')));
    const page = await browser.newPage();
    const printed = page.waitForEvent('console', (message) => message.type() === 'log');
    await page.goto(
      await browser.serve({ '/': '<body><script type="module" src="page.js"></script>', '/page.js': script }),
    );
    expect(`${(await printed).text()}\n`).toMatch(toPattern(program.output));
  });
});

test('a program with no output is refused, so none goes untested', () => {
  expect(() => programsOf('page.md', '## Title\n\n```ts\nconsole.log(1);\n```\n\nIt is fine.\n')).toThrow('no output');
});
