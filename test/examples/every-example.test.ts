import { expect, test } from '@jest/globals';
import { existsSync, readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import { CHECKOUT } from './run-example.js';

// An example is a file, a folder, or a file with a folder of the same name for its parts.
const examples = new Set(
  readdirSync(join(CHECKOUT, 'examples'))
    .filter((entry) => !entry.startsWith('.') && !entry.endsWith('.md'))
    .map((entry) => parse(entry).name),
);

test.each([...examples])('the example %s has a test of the same name in test/examples', (name) => {
  expect(existsSync(join(CHECKOUT, 'test/examples', `${name}.test.ts`))).toBe(true);
});
