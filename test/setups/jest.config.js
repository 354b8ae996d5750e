import base, { INSTALLING_TESTS } from '../../jest.config.js';

export default {
  ...base,
  rootDir: '../..',
  testMatch: undefined,
  testRegex: INSTALLING_TESTS,
  testPathIgnorePatterns: ['(?<!\\.test\\.ts)$'],
  testTimeout: 300_000,
  globalSetup: '<rootDir>/test/setups/install.js',
  globalTeardown: '<rootDir>/test/setups/uninstall.js',
};
