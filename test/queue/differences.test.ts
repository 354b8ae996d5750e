import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { DIFFERENCES } from './differences.js';

test("the manual's table of differences has one row for each flag, and no other", () => {
  const page = readFileSync(new URL('../../docs/reference/stored-jobs.md', import.meta.url), 'utf8');
  const section = page.split(/^## /m).find((text) => text.startsWith('What differs'))!;
  const [, , ...rows] = section.split('\n').filter((line) => line.startsWith('|'));
  expect(rows.map((row) => row.split('|')[1]!.trim())).toEqual(Object.values(DIFFERENCES).map(({ row }) => row));
});
