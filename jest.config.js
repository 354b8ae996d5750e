import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const { name, exports } = JSON.parse(readFileSync(`${import.meta.dirname}/package.json`, 'utf8'));

// Tests import each entry point by its public name, and get the source it is built from.
const entryPoints = Object.entries(exports)
  .filter(([, target]) => typeof target !== 'string')
  .map(([subpath, target]) => [
    `^${name}${subpath.slice(1)}$`,
    target.default.replace('./dist', '<rootDir>/src').replace(/\.js$/, '.ts'),
  ]);

/** These install the package, which takes long. `npm run test:setups` runs them. */
export const INSTALLING_TESTS = ['/test/setups/', '/test/package/(packed|git-install|threads)\\.test\\.ts$'];

export default {
  // Jest would leave one core idle, which on a small machine is half of them.
  maxWorkers: Math.max(2, availableParallelism() - 1),
  // Node never frees the ES modules of a finished test file, and a worker slows down as they pile up.
  workerIdleMemoryLimit: '700MB',
  testPathIgnorePatterns: INSTALLING_TESTS,
  testEnvironment: 'node',
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    ...Object.fromEntries(entryPoints),
    '^#platform$': '<rootDir>/src/host/node-platform.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};
