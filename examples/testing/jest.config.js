// npm run jest -- --config examples/testing/jest.config.js

export default {
  testMatch: ['**/*.jest.ts'],
  // These two are for TypeScript in a project of ES modules. The package itself needs no setting.
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
};
