import base from '../../jest.config.js';

export default {
  ...base,
  rootDir: '../..',
  roots: ['<rootDir>/test/setups'],
  testPathIgnorePatterns: [],
  testTimeout: 300_000,
  globalSetup: '<rootDir>/test/setups/install.js',
  globalTeardown: '<rootDir>/test/setups/uninstall.js',
};
