export default {
  testEnvironment: 'node',
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^umbra-jobs$': '<rootDir>/src/index.ts',
    '^#platform$': '<rootDir>/src/host/node-platform.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};
