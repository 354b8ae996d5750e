import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { build } from 'esbuild';

const program = `
  import { AsyncLocalStorage } from 'node:async_hooks';
  const storage = new AsyncLocalStorage();
  const { JobManager } = await storage.run('first request', () => import('./src/index.ts'));
  const manager = new JobManager({ trackContext: false });
  const look = () => storage.getStore() ?? 'nothing';
  console.log(await manager.submit(look), await manager.ui.call(look));
`;

// In a process of its own, so that Node itself does the loading.
test('the values of a request that first loads the library reach no later job or UI task', async () => {
  const { outputFiles } = await build({
    stdin: { contents: program, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    platform: 'node',
    format: 'esm',
    bundle: true,
    write: false,
  });
  const output = execFileSync(process.execPath, ['--input-type=module'], { input: outputFiles[0].text });
  expect(String(output)).toBe('nothing nothing\n');
});
