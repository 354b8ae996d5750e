import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { build } from 'esbuild';

const chromium = ['chromium', 'chromium-browser', 'google-chrome'].find(
  (command) => spawnSync(command, ['--version']).status === 0,
);
const PATIENCE_MS = 60_000;
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

async function bundlePage() {
  const paths = { 'umbra-jobs': ['./src/index.ts'], '#platform': ['./src/host/browser-platform.ts'] };
  const { outputFiles } = await build({
    entryPoints: [pathOf('chromium-page.ts')],
    absWorkingDir: pathOf('../..'),
    tsconfigRaw: { compilerOptions: { target: 'es2022', baseUrl: '.', paths } },
    bundle: true,
    write: false,
  });
  return outputFiles[0].text;
}

/** Opens a page that runs `script`, and gives what the page posts back. */
async function runInChromium(script) {
  const server = createServer(async (request, response) => {
    if (request.method === 'POST') server.emit('results', JSON.parse(await text(request)));
    response.setHeader('content-type', 'text/html; charset=utf-8');
    response.end(request.url === '/' ? `<script>${script}</script>` : '');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const profile = await mkdtemp(join(tmpdir(), 'umbra-chromium-'));
  const offline = ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  const flags = ['--headless', '--no-sandbox', '--disable-background-networking', `--user-data-dir=${profile}`];
  const url = `http://127.0.0.1:${(server.address() as any).port}/`;
  const browser = spawn(chromium, [...flags, ...offline, url], { stdio: 'ignore' });
  const exited = once(browser, 'exit');
  try {
    return (await once(server, 'results', { signal: AbortSignal.timeout(PATIENCE_MS) }))[0];
  } finally {
    browser.kill();
    await exited;
    server.close().closeAllConnections();
    await rm(profile, { recursive: true, force: true, maxRetries: 10 });
  }
}

(chromium ? test : test.skip)(
  'jobs, rules, checkpoints and executors work in Chromium',
  async () => {
    expect(await runInChromium(await bundlePage())).toEqual({
      jobsTakeTurnsOnARule: ['start 0', 'end 0', 'start 1', 'end 1'],
      currentJob: ['mine', 'none'],
      timerInterruptsEndlessJobs: true,
      timerCancelsALoop: 8,
      animationFrames: true,
    });
  },
  2 * PATIENCE_MS,
);
