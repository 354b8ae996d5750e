import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CHECKOUT } from './entry-points.js';

test('the lockfile pins every package by its hash and ties none to a registry', () => {
  const { packages } = JSON.parse(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));
  const installed = Object.keys(packages).filter((path) => path !== '');

  expect(installed).toContain('node_modules/p-queue');
  expect(installed.filter((path) => packages[path].resolved || !packages[path].integrity)).toEqual([]);
});
