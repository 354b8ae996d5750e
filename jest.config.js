import { readFileSync } from 'node:fs';

const { name, exports } = JSON.parse(readFileSync(`${import.meta.dirname}/package.json`, 'utf8'));

// Tests import each entry point by its public name, and get the source it is built from.
const entryPoints = Object.entries(exports)
  .filter(([, target]) => typeof target !== 'string')
  .map(([subpath, target]) => [
    `^${name}${subpath.slice(1)}$`,
    target.default.replace('./dist', '<rootDir>/src').replace(/\.js$/, '.ts'),
  ]);

export default {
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
