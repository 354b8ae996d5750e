// npx vitest run --root examples/testing

export default { cacheDir: '../../node_modules/.vite', test: { include: ['*.vitest.ts'] } };
