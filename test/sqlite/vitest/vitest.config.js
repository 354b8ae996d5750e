// memory.test.ts runs this.

export default { cacheDir: '../../../../node_modules/.vite', test: { include: ['*.vitest.ts'], testTimeout: 30_000 } };
